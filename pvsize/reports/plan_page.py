"""A plan's page, built from a stored result alone."""

from pvsize.core.result import Result
from pvsize.reports.objective import is_nominal
from pvsize.reports.page import Page, render_page
from pvsize.reports.plan_sections.alternatives import alternatives_section
from pvsize.reports.plan_sections.assumptions import assumptions_section
from pvsize.reports.plan_sections.circuit import existing_violations_section, source_check_section
from pvsize.reports.plan_sections.decision import decision_section, headline, verdict
from pvsize.reports.plan_sections.feeder import feeder_section
from pvsize.reports.plan_sections.limits import binding_section
from pvsize.reports.plan_sections.loading import loading_section
from pvsize.reports.plan_sections.money import cost_section, finance_section, replay_section
from pvsize.reports.plan_sections.network import network_of
from pvsize.reports.plan_sections.operation import operation_section
from pvsize.reports.plan_sections.proof import proof_section
from pvsize.reports.plan_sections.upgrades import (
    first_and_last_year,
    growth_section,
    upgrades_section,
    wires_section,
)
from pvsize.reports.plan_sections.voltages import voltage_section
from pvsize.reports.plan_sections.wires import poles_section
from pvsize.reports.warning_groups import invented, warnings_section


def plan_page(result: Result) -> Page:
    sections = [
        decision_section(result),
        source_check_section(result),
        existing_violations_section(result),
    ]
    drawn = first_and_last_year(result)
    if network := network_of(drawn):
        sections += [feeder_section(drawn, network), upgrades_section(drawn, network)]
    sections += [wires_section(result), growth_section(result)]
    if network:
        sections += [
            *([] if is_nominal(result) else [operation_section(drawn, network)]),
            voltage_section(drawn, network),
            poles_section(drawn, network),
            loading_section(drawn, network),
        ]
    sections += [
        cost_section(result),
        finance_section(result),
        replay_section(result),
        binding_section(result),
        alternatives_section(result),
        proof_section(result),
        assumptions_section(result),
        warnings_section(result),
    ]
    versions = result.provenance.get("versions")
    version = versions.get("pvsize", "") if isinstance(versions, dict) else ""
    footer = f"Computed by pvsize {version}".rstrip() + "."
    page = Page(f"PV plan for {result.name}", headline(result), *verdict(result), sections, footer)
    return page._replace(invented=invented(result.warning_details))


def render_plan_page(result: Result) -> str:
    return render_page(plan_page(result))
