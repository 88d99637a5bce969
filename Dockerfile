FROM python:3.12-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

COPY requirements.txt /src/
RUN pip install --requirement /src/requirements.txt
COPY . /src/
RUN pip install --no-deps /src \
    && useradd --system --uid 10001 --create-home withprofit \
    && install --directory --owner withprofit --mode 700 /data /kernels

USER 10001
WORKDIR /data
ENV NUMBA_CACHE_DIR=/kernels WITHPROFIT_DATA_DIR=/data
# Compile now, so that containers start quickly. On another kind of processor Numba compiles again at start.
RUN python -c "from worker import kernels; kernels.load()"

EXPOSE 8000
ENTRYPOINT ["withprofit"]
CMD ["serve", "--host", "0.0.0.0"]
