"""The few kinds of panel and query that the dashboards are made of."""

from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    BigValueTextMode,
    DataSourceRef,
    LegendDisplayMode,
    LegendPlacement,
    LineInterpolation,
    SortOrder,
    StackingMode,
    TooltipDisplayMode,
    VisibilityMode,
)
from grafana_foundation_sdk.models.dashboard import FieldColorModeId

PROMETHEUS = DataSourceRef(type_val="prometheus", uid="v2xlab-prometheus")


def now(metric: str) -> str:
    return f'v2xlab_{metric}{{run="$run"}}'


def last(metric: str) -> str:
    """The latest value, which outlives the run that exported it."""
    return f"last_over_time({now(metric)}[$__range])"


def rate(metric: str) -> str:
    return f"rate({now(metric)}[$window])"


def share(part: str, whole: str) -> str:
    """Where the whole is zero there is no value, rather than NaN."""
    return f"{part} / on(run) group_left() ({whole} > 0)"


def each_receiver(metric: str) -> str:
    """For one receiver and one second of the experiment, however fast or slow the wall clock runs."""
    return share(rate(metric), rate("receiver_seconds_total"))


def _query(index: int, legend: str, expression: str) -> prometheus.Dataquery:
    query = prometheus.Dataquery().datasource(PROMETHEUS).ref_id(ascii_uppercase[index])
    return query.expr(expression).legend_format(legend)


def figure(title: str, expression: str, unit: str = "locale", span: int = 4) -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .datasource(PROMETHEUS)
        .with_target(_query(0, title, expression).instant())
        .unit(unit)
        .no_value("–")
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_mode(BigValueColorMode.NONE)
        .graph_mode(BigValueGraphMode.NONE)
        .text_mode(BigValueTextMode.VALUE)
        .span(span)
        .height(4)
    )


def chart(
    title: str, description: str, unit: str, lines: dict[str, str], span: int = 8, stacked: bool = False
) -> timeseries.Panel:
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(PROMETHEUS)
        .unit(unit)
        .min(0)
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .line_width(2)
        .line_interpolation(LineInterpolation.LINEAR)
        .show_points(VisibilityMode.AUTO)
        .legend(
            common.VizLegendOptions()
            .show_legend(True)
            .display_mode(LegendDisplayMode.LIST)
            .placement(LegendPlacement.BOTTOM)
        )
        .tooltip(common.VizTooltipOptions().mode(TooltipDisplayMode.MULTI).sort(SortOrder.DESCENDING))
        .span(span)
        .height(8)
    )
    if stacked:
        panel.stacking(common.StackingConfig().mode(StackingMode.NORMAL)).fill_opacity(40)
    for index, (legend, expression) in enumerate(lines.items()):
        panel.with_target(_query(index, legend, expression).range())
    return panel
