"""The OpenAPI document, and Swagger UI from bundled files so that /docs needs no network."""

import json
import re
from importlib.resources import files
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode

from app.api.errors import PROBLEM_JSON, Problem
from app.api.middleware.access import is_public

BINARY = {"schema": {"type": "string", "format": "binary"}}
FILE_FORM = {
    "schema": {"type": "object", "properties": {"file": BINARY["schema"]}, "required": ["file"]}
}
_COMPONENTS = "#/components/schemas/"


def schema_of(model: type[BaseModel], mode: JsonSchemaMode = "validation") -> dict[str, Any]:
    """For `openapi_extra`, on a route that reads or writes its body itself."""
    schema = model.model_json_schema(ref_template=_COMPONENTS + "{model}", mode=mode)
    parts = schema.pop("$defs", {})
    return {"$ref": _COMPONENTS + model.__name__, "$defs": parts | {model.__name__: schema}}


def parameters_of(model: type[BaseModel]) -> list[dict[str, Any]]:
    """For `openapi_extra`, on a route that reads its query itself.

    Defaults are left out: Swagger UI would send them all, even beside a body that they do not suit.
    """
    return [
        {
            "name": name,
            "in": "query",
            "description": schema.get("description", ""),
            "schema": {key: value for key, value in schema.items() if key != "default"},
        }
        for name, schema in model.model_json_schema()["properties"].items()
    ]


def install_docs(app: FastAPI, *, needs_key: bool) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generate(), needs_key)
        assert app.openapi_schema is not None
        return app.openapi_schema

    async def swagger_ui() -> HTMLResponse:
        # Relative addresses, so that the page also works behind a proxy's path prefix.
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title=f"{app.title} API",
            swagger_js_url="docs/assets/swagger-ui-bundle.js",
            swagger_css_url="docs/assets/swagger-ui.css",
            swagger_favicon_url="docs/assets/favicon-32x32.png",
            swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
        )

    app.openapi = openapi  # type: ignore[method-assign]
    app.add_api_route("/docs", swagger_ui, include_in_schema=False)
    app.mount("/docs/assets", StaticFiles(directory=str(files("fastapi_swagger.resources"))))


def _complete(document: dict[str, Any], needs_key: bool) -> None:
    """Add what FastAPI cannot see: our errors, our keys, and the schemas of `openapi_extra`."""
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    if needs_key:
        components["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            responses = operation["responses"]
            if "HTTPValidationError" in str(responses.get("422")):
                del responses["422"]
            content = {PROBLEM_JSON: {"schema": schema_of(Problem)}}
            responses.setdefault("default", {"description": "An error.", "content": content})
            if needs_key and not is_public(path):
                operation["security"] = [{"apiKey": []}]
    _hoist_definitions(document["paths"], schemas)
    # Pydantic keys `Page[Job]` as "Page_Job_", which would be its name in a generated client.
    document.update(json.loads(re.sub(r"\bPage_([A-Za-z]+)_\b", r"\1Page", json.dumps(document))))


def _hoist_definitions(node: Any, schemas: dict[str, Any]) -> None:
    if isinstance(node, dict):
        for name, schema in node.pop("$defs", {}).items():
            schemas.setdefault(name, schema)
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _hoist_definitions(child, schemas)
