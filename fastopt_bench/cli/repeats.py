"""A warning for a flag that is given twice, where click would keep the last value in silence."""

from collections import Counter

import click

from fastopt_bench.cli.output import warn
from fastopt_bench.common.errors import shown


class Command(click.Command):
    """A command that warns when a flag for one value is repeated."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(order).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                warn(
                    f"{flag.opts[0]} is given {count} times, and only its last value, "
                    f"{shown(values[str(flag.name)])}, is used; give it once"
                )
        return super().parse_args(ctx, args)
