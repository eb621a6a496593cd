"""A study with a choice of upgrades in its feeder. To every solver and check it is just a study."""

from dataclasses import replace

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.study import Study
from pvsize.core.upgrades import Upgrades, picked
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.network.feeder import Feeder
from pvsize.network.origin import Replacement


def upgrades_of(study: Study) -> Upgrades:
    assert study.upgrades is not None
    return study.upgrades


def with_choice_open(study: Study) -> Study:
    """Return the study for a model that chooses the upgrades."""
    return replace(study, upgrades=replace(upgrades_of(study), is_open=True))


def is_over_budget(study: Study) -> bool:
    """Return whether the study's upgrades alone cost more than its budget."""
    return (study.scenario.economics.budget or 0) < 0


def reinforced(study: Study, choice: Ints) -> Study:
    """Return the study with these upgrades in place of any that it has.

    Their price comes out of the budget, which may leave that negative.
    """
    options = upgrades_of(study)
    if np.array_equal(choice, options.chosen):
        return study
    changed = replace(
        study,
        feeder=_upgraded(study.feeder, options, choice),
        upgrades=replace(options, chosen=choice.copy()),
    )
    if (budget := study.scenario.economics.budget) is not None:
        left = budget + options.investment() - options.investment(choice)
        changed = changed.with_keys("economics", budget=left)
    if study.calibration is None:
        return changed
    ratings = picked(ratings_by_option(study).transpose(0, 2, 1), choice).T
    calibration = replace(
        study.calibration,
        feeder=changed.feeder,
        i_max=np.where(np.arange(len(choice)) > 0, ratings, np.inf),
        substation_s_max=ratings[:, 0],
    )
    return replace(changed, calibration=calibration)


def ratings_by_option(study: Study) -> Floats:
    """Return the limit that each option would have, by (option, period, bus).

    An upgrade must keep its own rating, however far `no_worse` eased that of the old branch. What a
    circuit's calibration takes off a rating, for the most loaded phase, comes off every option's.
    """
    options, conditions = upgrades_of(study), conditions_of(study)
    stated = options.rating.copy()
    if eased := study.eased:
        stated[0] = np.append(eased.substation_s_max, eased.i_max[1:])
    now = np.column_stack([conditions.substation_s_max, conditions.i_max[:, 1:]])
    with np.errstate(invalid="ignore"):  # an unrated branch gives nan
        correction = np.nan_to_num(now - picked(stated, options.chosen), posinf=0.0)
    return np.maximum(stated[:, None] + correction, TOLERANCE)


def _upgraded(feeder: Feeder, options: Upgrades, choice: Ints) -> Feeder:
    r, x, rating, kva = (
        picked(each, choice) for each in (options.r, options.x, options.rating, options.kva)
    )
    i_max = np.append(feeder.i_max[0], rating[1:])
    feeder = replace(
        feeder, r=r, x=x, i_max=i_max, transformer_kva=kva, substation_s_max=float(rating[0])
    )
    if (origin := feeder.origin) is None:
        return feeder
    with np.errstate(invalid="ignore"):  # a transformer that cannot be enlarged gives nan
        larger = kva / options.kva[0]
    replacements = tuple(
        Replacement(
            feeder.elements[bus],
            feeder.wire_ohms(bus),
            float(i_max[bus] * feeder.base_amperes[bus]),
            float(larger[bus]),
        )
        for bus in (np.flatnonzero(choice[1:]) + 1).tolist()
    )
    stated = np.where(np.isnan(larger), i_max, origin.i_max * larger)
    stated = np.where(choice > 0, stated, origin.i_max)
    return replace(feeder, origin=replace(origin, replacements=replacements, upgraded_i_max=stated))
