"""`deblur completion`, and what the shell offers for the values of flags."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

Completer = Callable[[click.Context, click.Parameter, str], list["CompletionItem"]]


@click.command()
@click.argument("shell", type=click.Choice(("bash", "zsh", "fish")))
def completion(shell: str) -> None:
    """Print a script that completes commands, flags and names.

    \b
    Add your shell's line to its start-up file:
      eval "$(deblur completion bash)"    # ~/.bashrc
      eval "$(deblur completion zsh)"     # ~/.zshrc, after compinit
      deblur completion fish | source     # ~/.config/fish/config.fish
    """
    from click.shell_completion import get_completion_class

    script = get_completion_class(shell)
    assert script is not None
    root = click.get_current_context().find_root().command
    click.echo(script(root, {}, "deblur", "_DEBLUR_COMPLETE").source())


def offering(names: Callable[[], list[str]], *, files: bool = False) -> Completer:
    """Complete from `names`, which is called only then; with `files`, a path if none fits."""

    def complete(_: click.Context, __: click.Parameter, typed: str) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        items = [CompletionItem(name) for name in names() if name.startswith(typed)]
        # Not both: click's bash script drops the names when it is also asked for files.
        return [CompletionItem(typed, type="file")] if files and not items else items

    return complete


def section(key: str, *, files: bool = False) -> Completer:
    """Complete the words and types that a preset accepts under `key`."""

    def names() -> list[str]:
        from deblurcli.settings.parsing import schema
        from deblurcli.settings.preset import Preset

        options = schema.accepted(Preset, key)
        options += [item for option in options if option.is_list for item in option.item(0)]
        found = {*schema.words(options), *schema.types(options)}
        if key == "regulariser":
            found.add("none")
        return sorted(found - {"file", "grid", "channels"})  # These are not written as a SPEC.

    return offering(names, files=files)


def preset_names() -> list[str]:
    from deblurcli.settings import shipped

    return [*shipped.preset_names(), *shipped.paper_names()]


def experiment_names() -> list[str]:
    from deblurcli.experiments.catalogue import EXPERIMENTS

    return list(EXPERIMENTS)


kernels = section("kernel", files=True)
presets = offering(preset_names, files=True)
