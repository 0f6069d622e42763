"""What a program can have been written against. `python tests/released/surface.py` prints it for this checkout."""

import ast
import json
import sys
from importlib import import_module
from pathlib import Path

import typer

import spectrum_survey
from spectrum_survey.cli.main import COMMANDS
from spectrum_survey.mission import Mission

SOURCE = Path(spectrum_survey.__file__).parent


def _arguments(function):
    given = function.args
    return " ".join(each.arg for each in [*given.posonlyargs, *given.args] if each.arg not in ("self", "cls"))


def _defined(body):
    """Public names, with the arguments of those that are functions."""
    found = {}
    for node in body:
        if isinstance(node, ast.FunctionDef):
            found[node.name] = _arguments(node) if not node.decorator_list else ""
        elif isinstance(node, ast.ClassDef):
            found[node.name] = ""
            methods = _defined([each for each in node.body if isinstance(each, ast.FunctionDef)])
            found |= {f"{node.name}.{name}": arguments for name, arguments in methods.items()}
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                names = [
                    each.id
                    for each in ast.walk(target)
                    if isinstance(getattr(each, "ctx", None), ast.Store) and isinstance(each, ast.Name)
                ]
                found |= dict.fromkeys(ast.literal_eval(node.value) if names == ["__all__"] else names, "")
    return {name: each for name, each in found.items() if not name.startswith("_") or name == "__init__"}


def modules():
    paths = [path for path in sorted(SOURCE.rglob("*.py")) if path != SOURCE / "__main__.py"]
    return {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): _defined(
            ast.parse(path.read_text(encoding="utf-8")).body
        )
        for path in paths
    }


def flags():
    found = {}
    for name, place in COMMANDS.items():
        module, _, function = place.partition(":")
        app = typer.Typer(add_completion=False)
        app.command(name)(getattr(import_module(f"spectrum_survey.cli.{module}"), function))
        parameters = typer.main.get_command(app).params
        found[name] = sorted(flag for each in parameters for flag in each.opts + each.secondary_opts if flag[0] == "-")
    return found


def _keys(model, prefix):
    for name, field in model.model_fields.items():
        yield prefix + (field.alias or name)
        kinds = [field.annotation]
        for kind in kinds:
            kinds += getattr(kind, "__args__", ())
            if hasattr(kind, "model_fields"):
                yield from _keys(kind, f"{prefix}{name}.")


def mission_keys():
    keys = set(_keys(Mission, ""))
    for package, table in (("estimation", "ESTIMATORS"), ("planning", "PLANNERS"), ("sensors", "SENSORS")):
        registry = getattr(import_module(f"spectrum_survey.{package}"), table)
        for name in registry.names():
            keys |= {f"{registry.kind}.{name}", *_keys(registry.get(name).Options, f"{registry.kind}.{name}.")}
    return sorted(keys)


def scripts():
    tree = ast.parse((SOURCE.parents[1] / "setup.py").read_text(encoding="utf-8"))
    (points,) = [node.value for node in ast.walk(tree) if getattr(node, "arg", None) == "entry_points"]
    return ast.literal_eval(points)["console_scripts"]


def topics(module):
    return {
        each.name: f"{each.type.__name__}{', latched' * each.latched}"
        for each in vars(module).values()
        if isinstance(each, module.Topic)
    } | dict.fromkeys(module.SERVICES, "Trigger")


if __name__ == "__main__":
    parts = {"flags": flags(), "mission_keys": mission_keys(), "scripts": scripts()}
    parts |= {"topics": topics(import_module("spectrum_survey.nodes.ros.topics")), "modules": modules()}
    json.dump(parts, sys.stdout, indent=0)
