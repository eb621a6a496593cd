"""Puts a study together."""

from pvsize.core.keys.context import Context
from pvsize.core.study import Study
from pvsize.devices.pv.poles import first_poles
from pvsize.devices.registry import DEVICES
from pvsize.inputs.preparation import consistency
from pvsize.inputs.preparation.inputs import Inputs, file_hashes, read_inputs
from pvsize.inputs.preparation.voltage_limits import voltage_limits
from pvsize.inputs.profiles import price_warnings
from pvsize.inputs.scenario.schema import Scenario
from pvsize.inputs.upgrades.options import upgrade_options
from pvsize.network.origin import NOT_IN_A_REPLAY


def prepare_study(scenario: Scenario, inputs: Inputs | None = None) -> Study:
    """Check a scenario against its data, which is read unless `inputs` holds it already."""
    inputs = inputs or read_inputs(scenario)
    feeder, profile = inputs.feeder, inputs.profile
    warnings = list(feeder.warnings)
    if feeder.origin:
        warnings = [each for each in warnings if each.code not in NOT_IN_A_REPLAY]
    warnings += [*profile.warnings, *price_warnings(profile, scenario.economics)]
    context = Context(scenario, feeder, warnings)
    consistency.check_size(context, profile)
    limits, v_min, v_max = voltage_limits(context)
    sitings = {device.key: device.siting(context) for device in DEVICES}
    for device in DEVICES:
        if sitings[device.key].max_units and not sitings[device.key].allowed.any():
            text = f"No bus may take a {device.noun}, so the plan has none."
            context.warn("no_site", device.key, text)
    consistency.warn_of_idle_prices(context, profile)
    poles, upgrades = first_poles(context), upgrade_options(context)
    return Study(
        scenario=scenario.model_copy(update={"limits": limits}),
        feeder=feeder,
        profile=profile,
        sitings=sitings,
        v_min=v_min,
        v_max=v_max,
        hashes=inputs.hashes | file_hashes(scenario.upgrades.files()),
        upgrades=upgrades,
        poles=poles,
        warnings=tuple(dict.fromkeys(context.warnings)),
    )
