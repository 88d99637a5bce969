"""The base class of all that is returned."""

from pydantic import BaseModel, ConfigDict


class Output(BaseModel):
    """A part of a result. It never holds NaN or infinity."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)
