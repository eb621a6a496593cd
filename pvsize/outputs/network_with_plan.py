"""`--write-net`: the plan in the format of the user's own network."""

from pathlib import Path

from pvsize.core.atomic import check_writable
from pvsize.core.errors import InputError
from pvsize.core.result import Result
from pvsize.inputs.feeders.formats import format_of
from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.inputs.scenario.schema import Scenario

_SUFFIXES = {"pandapower": ".json", "OpenDSS": ".dss"}


def check_net_file(spec: FeederSpec, target: Path) -> None:
    """Refuse before a solve what could not be written after it."""
    path = _network_file(spec)
    check_writable(target.parent)
    if target.is_dir():
        raise InputError("this is a folder: name the file to write", target)
    suffix = _SUFFIXES[format_of(path)]
    if target.suffix.lower() in {*_SUFFIXES.values()} - {suffix}:
        raise InputError(
            f"the plan is written in the feeder's format: name a {suffix} file", target
        )
    if target.exists():
        own = read_feeder(spec).files.values() if _is_opendss(path) else [path]
        if any(map(target.samefile, own)):
            raise InputError("this is the feeder's own file: name a new one", target)


def network_with_plan(scenario: Scenario, result: Result) -> tuple[str | bytes, str]:
    """The file's content, and what to tell the user that it is."""
    if _is_opendss(path := _network_file(scenario.feeder)):
        from pvsize.outputs.opendss_plan import plan_file

        return plan_file(scenario, result), "the plan, to redirect into your circuit"
    from pvsize.outputs.pandapower_net import net_json_with_plan

    return net_json_with_plan(path, result), "the network with the plan"


def _network_file(spec: FeederSpec) -> Path:
    path = spec.path
    if path is None or format_of(path) not in _SUFFIXES:
        raise InputError(
            "only a plan for a pandapower .json feeder or an OpenDSS circuit can be written back",
            path,
        )
    return path


def _is_opendss(path: Path) -> bool:
    return format_of(path) == "OpenDSS"
