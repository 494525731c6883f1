"""A command's help with its options under headings."""

import click

_HEADINGS = {
    "What to undo": (
        "preset",
        "kernel",
        "noise",
        "strength",
        "linear_light",
        "target_fwhm",
        "spacing",
    ),
    "Which part": ("crop", "subject", "channels", "bars", "mask", "variance", "no_data", "mosaic"),
    "Inputs": ("recursive", "files_from", "stack", "axes", "estimate_once"),
    "Outputs": ("output", "format", "dtype", "stretch", "save", "report", "overwrite", "dry_run"),
    "Model and method": (
        *("fidelity", "regularizer", "boundary", "bounds"),
        *("algorithm", "tol", "max_iter", "precision"),
    ),
    "Scores and logs": ("reference", "score", "log_every"),
    "Time and memory": ("jobs", "memory", "tile", "scheduler"),
    "Messages": ("json", "strict", "quiet", "verbose", "help"),
}
_OTHERS = "Options"


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        rows = {
            each.opts[-1].lstrip("-").replace("-", "_"): each.get_help_record(ctx)
            for each in options
        }
        placed = {name for names in _HEADINGS.values() for name in names}
        others = [name for name in rows if name not in placed]
        for heading, names in {_OTHERS: others, **_HEADINGS}.items():
            if own := [row for name in names if (row := rows.get(name))]:
                with formatter.section(heading):
                    formatter.write_dl(own)
