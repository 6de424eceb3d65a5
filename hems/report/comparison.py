"""The tables of `hems compare`."""

from collections.abc import Mapping, Sequence

from hems.control.summary import Summary
from hems.report.tables import Table, cell_text, strategy_label


def strategies_table(summaries: Sequence[Summary]) -> Table:
    rows = [
        [
            strategy_label(summary),
            *(float(summary["bill"][part]) for part in ("energy", "demand", "total")),
            summary["saving"],
            summary.get("share"),
            summary["peak_kw"],
            summary["end_soc_kwh"],
        ]
        for summary in summaries
    ]
    currency = summaries[0]["currency"]
    title = f"Bills in {currency}"
    if causal := [summary for summary in summaries if not summary["foresight"]]:
        best = min(causal, key=lambda summary: summary["bill"]["total"])
        total = cell_text(best["bill"]["total"])
        title = f"Lowest bill without foreknowledge: {best['strategy']}, {total} {currency}"
    note = "Share is the part of the bound's saving that a strategy reaches."
    if "share" not in summaries[0]:
        note = "Add perfect to --strategies to see each one's share of the possible saving."
    columns = ["Strategy", "Energy", "Demand", "Total", "Saving", "Share", "Peak\nkW", "End\nkWh"]
    return Table(title, columns, rows, note)


def tariffs_table(summaries: Sequence[Summary], cheapest: Mapping[str, str]) -> Table:
    rows = [
        [
            s["tariff"],
            strategy_label(s),
            s["total_without_battery"],
            s["bill"]["total"],
            s["saving"],
        ]
        for s in summaries
    ]
    title = (
        f"Cheapest with the battery: {cheapest['with_battery']}. "
        f"Without it: {cheapest['without_battery']}."
    )
    columns = ["Tariff", "Strategy", "No battery", "With battery", "Saving"]
    return Table(title, columns, rows, f"Bills in {summaries[0]['currency']}.")
