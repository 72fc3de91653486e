"""Describes what a running service offers: its routes, pages, headers and metrics."""

import math

from prometheus_client.parser import text_string_to_metric_families

from tests.support.live import STEPPED, pair

PAGES = ("/", "/docs", "/openapi.json", "/healthz", "/readyz")


def route_surface(http):
    document = http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    routes = {
        f"{method.upper()} {path}": _route(operation, schemas)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }
    headers = [name for name in http.get("/v1/cells").headers if name.startswith("hetsched-")]
    return routes | {
        "pages": {path: http.get(path, follow_redirects=True).status_code for path in PAGES},
        "headers": {"may grow": headers},
        "algorithms": {
            one["name"]: {"may grow": one["objectives"]} for one in http.get("/v1/algorithms").json()
        },
    }


def metric_surface(http):
    """Each sample's labels. Those of the process are left out, since only Linux has them."""
    http.put("/v1/cells/measured", json=STEPPED).raise_for_status()
    http.post("/v1/cells/measured/reports", json=pair("d")).raise_for_status()
    http.post("/v1/cells/measured/epochs").raise_for_status()
    return {
        sample.name: {"type": family.type, "labels": {"may grow": sorted(sample.labels)}}
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
        if not sample.name.startswith("hetsched_process_") and not sample.name.endswith("_created")
    }


def _route(operation, schemas):
    def content(part, is_input):
        media = part.get("content", {})
        return {kind: _shape(one.get("schema", {}), schemas, is_input) for kind, one in media.items()}

    parameters = {f"{one['in']} {one['name']}": one for one in operation.get("parameters", [])}
    body = operation.get("requestBody", {})
    required = [name for name, one in (parameters | {"body": body}).items() if one.get("required")]
    return {
        "parameters": {name: _shape(one["schema"], schemas, True) for name, one in parameters.items()},
        "required": {"may shrink": required},
        "body": content(body, True),
        "replies": {status: content(reply, False) for status, reply in operation["responses"].items()},
    }


def _shape(schema, schemas, is_input):
    """What is accepted may widen. A reply may gain fields, but a field may not gain a type, such as null."""
    shape = {}
    for variant in _variants(schema, schemas):
        kind = variant.get("properties", {}).get("kind", {}).get("const") or variant.get("type", "any")
        shape[kind] = _variant(variant, schemas, is_input)
    if not is_input:
        return shape | {"types": {"may shrink": list(shape)}}
    return shape | ({"default": schema["default"]} if "default" in schema else {})


def _variants(schema, schemas):
    if "$ref" in schema:
        return _variants(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    if "allOf" in schema:
        parts = [one for part in schema["allOf"] for one in _variants(part, schemas)]
        merged = {key: value for part in parts for key, value in part.items()}
        return [merged | {"required": [name for part in parts for name in part.get("required", [])]}]
    choices = schema.get("anyOf") or schema.get("oneOf")
    return [one for choice in choices for one in _variants(choice, schemas)] if choices else [schema]


def _variant(schema, schemas, is_input):
    inner = schema.get("properties", {}) | {
        f"[{key}]": schema[key]
        for key in ("items", "additionalProperties")
        if isinstance(schema.get(key), dict)
    }
    found = {name: _shape(one, schemas, is_input) for name, one in inner.items()}
    if "enum" in schema:
        found["choices"] = {"may grow": schema["enum"]}
    if schema.get("type") == "object":
        found["required"] = {"may shrink" if is_input else "may grow": schema.get("required", [])}
    if is_input:
        lowest = [schema.get(key) for key in ("minimum", "exclusiveMinimum", "minLength", "minItems")]
        highest = [schema.get(key) for key in ("maximum", "exclusiveMaximum", "maxLength", "maxItems")]
        found["lower bound"] = {"may fall": next((one for one in lowest if one is not None), -math.inf)}
        found["upper bound"] = {"may rise": next((one for one in highest if one is not None), math.inf)}
    return found
