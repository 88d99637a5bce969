FROM python:3.11-slim-bookworm AS build

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
COPY requirements.txt /src/
RUN python -m venv /opt/withprofit \
    && /opt/withprofit/bin/pip install --no-deps --requirement /src/requirements.txt
COPY . /src/
RUN /opt/withprofit/bin/pip install --no-deps /src \
    && /opt/withprofit/bin/pip check

FROM python:3.11-slim-bookworm

COPY --from=build /opt/withprofit /opt/withprofit
RUN useradd --uid 10001 --create-home withprofit \
    && install --directory --owner withprofit --mode 700 /data /kernels

USER 10001
WORKDIR /data
ENV PATH=/opt/withprofit/bin:$PATH PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/kernels WITHPROFIT_DATA_DIR=/data
# Compile now, so that containers start quickly. On another kind of processor Numba compiles again at start.
RUN python -c "from worker import numba_cache; numba_cache.load()"

EXPOSE 8000
ENTRYPOINT ["withprofit"]
CMD ["serve", "--host", "0.0.0.0"]
