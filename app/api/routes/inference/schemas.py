"""The documents of the Open Inference Protocol, version 2."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from core.model import Position

OutputName = Literal["labels", "posteriors", "log_density", "outlier", "typicality", "names"]
Datatype = Literal[
    "FP64", "FP32", "FP16", "INT64", "INT32", "INT16", "INT8", "UINT64", "UINT32", "UINT16", "UINT8"
]


class Message(BaseModel):
    """Unknown fields are ignored here: clients add those of extensions that we lack."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class InputParameters(Message):
    binary_data_size: Position | None = None
    """The values follow the JSON, as this many little-endian bytes."""


class InputTensor(Message):
    name: Literal["points"]
    shape: list[Position] = Field(min_length=1, max_length=2)
    """[points, features], or [features] for one point."""
    datatype: Datatype | Literal["BYTES"]
    """With BYTES every cell is a string, so that categories can go by name."""
    data: list[Any] | None = None
    """In row order, flat or nested."""
    parameters: InputParameters | None = None


class OutputParameters(Message):
    binary_data: bool | None = None
    classification: Literal[0] = 0
    """Triton's classification extension is not offered."""


class RequestedOutput(Message):
    name: OutputName
    parameters: OutputParameters | None = None


class RequestParameters(Message):
    binary_data_output: bool = False


class InferenceRequest(Message):
    id: str | None = None
    """Echoed in the answer."""
    inputs: list[InputTensor] = Field(min_length=1, max_length=1)
    outputs: list[RequestedOutput] | None = Field(default=None, max_length=6)
    """Default: all that the model has."""
    parameters: RequestParameters | None = None


class TensorMetadata(Message):
    name: str
    datatype: str
    shape: list[int]


class OutputTensor(TensorMetadata):
    data: list[Any] | None = None
    """Flat, in row order. Absent if the values follow the JSON as bytes."""
    parameters: InputParameters | None = None


class ResponseParameters(Message):
    warnings: str
    """The categories that the model has not seen."""


class InferenceResponse(Message):
    model_name: str
    model_version: str
    """The id of the model that answered."""
    id: str | None = None
    parameters: ResponseParameters | None = None
    outputs: list[OutputTensor]


class ServerMetadata(Message):
    name: str
    version: str
    extensions: list[str]


class ModelMetadata(Message):
    name: str
    versions: list[str]
    """The model's id."""
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]


class ServerLive(Message):
    live: bool


class ServerReady(Message):
    ready: bool


class ModelReady(Message):
    name: str
    ready: bool


class InferenceError(Message):
    error: str
