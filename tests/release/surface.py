"""Prints, as JSON, the names that scripts rely on. It runs under the release and today's code."""

import importlib
import inspect
import json
import pkgutil
import sys

import typer

import darls_central
from darls_common import _v1


def commands_of(package):
    apps = []
    typer.Typer.__call__ = lambda app: apps.append(app)
    sys.argv = [package]
    importlib.import_module(f"{package}._cli").main()
    return dict(walk(package, typer.main.get_command(apps[0])))


def walk(path, command):
    options, arguments = {}, []
    for parameter in command.params:
        facts = {
            "required": parameter.required,
            "repeats": parameter.multiple,
            "variable": parameter.envvar,
        }
        if parameter.param_type_name == "argument":
            arguments.append(facts)
        else:
            options |= dict.fromkeys(parameter.opts, facts | {"switch": parameter.is_flag})
    yield path, options | {f"argument {place}": facts for place, facts in enumerate(arguments, 1)}
    for name, inner in getattr(command, "commands", {}).items():
        yield from walk(f"{path} {name}", inner)


def python_names():
    def parameters(function):
        return dict.fromkeys(inspect.signature(function).parameters, True)

    methods = ("load", "save", "export", "to_networkx", "to_pandas")
    later = {}
    if hasattr(darls_central, "effect"):
        later["effect"] = parameters(darls_central.effect)
        later["Effect"] = dict.fromkeys(darls_central.Effect.model_fields, True)
        later["fields"] = dict.fromkeys(darls_central.Result.model_fields, True)
    return later | {
        "names": {name: bool(getattr(darls_central, name)) for name in darls_central.__all__},
        "learn": parameters(darls_central.learn),
        "Result": {name: parameters(getattr(darls_central.Result, name)) for name in methods},
        "Edge": dict.fromkeys(darls_central.Edge.model_fields, True),
    }


def protocol():
    found = {}

    def add(messages, enums):
        for enum in enums:
            found[enum.full_name] = {value.name: value.number for value in enum.values}
        for message in messages:
            found[message.full_name] = {
                field.name: f"{field.number}: type {field.type}" for field in message.fields
            }
            add(message.nested_types, message.enum_types)

    names = [module.name for module in pkgutil.iter_modules(_v1.__path__)]
    for name in (name for name in names if name.endswith("_pb2")):
        file = importlib.import_module(f"{_v1.__name__}.{name}").DESCRIPTOR
        add(file.message_types_by_name.values(), file.enum_types_by_name.values())
        for service in file.services_by_name.values():
            found[service.full_name] = {
                method.name: f"{method.input_type.name} -> {method.output_type.name}"
                for method in service.methods
            }
    return found


if __name__ == "__main__":
    commands = commands_of("darls_central") | commands_of("darls_local")
    print(json.dumps({"commands": commands, "python": python_names(), "protocol": protocol()}))
