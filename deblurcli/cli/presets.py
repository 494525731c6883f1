"""`deblur presets`: list the shipped presets, or print one."""

import json

import click

from deblurcli.cli import completion
from deblurcli.settings import shipped


@click.command("presets")
@click.argument("name", required=False, shell_complete=completion.offering(completion.preset_names))
@click.option("--schema", is_flag=True, help="Print a JSON Schema of presets, for editors.")
def presets(name: str | None, schema: bool) -> None:
    """List the presets, or print one as YAML.

    A printed preset is a starting point for your own: save it, edit it and pass it to -p.
    `deblur presets papers` lists those of the published experiments.

    \b
    Examples:
      deblur presets
      deblur presets poisson > mine.yaml
      deblur run cells.tif -k psf.tif -p mine.yaml
      deblur presets --schema > preset.schema.json
    """
    if schema:
        if name is not None:
            raise click.UsageError("--schema describes every preset, so it takes no NAME")
        from deblurcli.settings.json_schema import preset_schema

        click.echo(json.dumps(preset_schema(), indent=2))
        return
    papers = name in (shipped.PAPERS, f"{shipped.PAPERS}/")
    if name is not None and not papers:
        click.echo(shipped.preset_text(name), nl=False)
        return
    names = shipped.paper_names() if papers else shipped.preset_names()
    width = max(map(len, names), default=0)
    for each in names:
        click.echo(f"{each:{width}}  {shipped.preset_summary(each)}")
