"""Each command's help opens with two examples, and has its common options first."""

from typing import Any

from typer.core import TyperCommand, TyperOption

from walkcensus.options.declaring import repeated

_QUESTIONS = "match template select where mean total group-by distribution as-of labels"
# The common options, then the examples: what each does, and its arguments.
HELP: dict[str, tuple[str, dict[str, str]]] = {
    "demo": (
        "",
        {"Three short censuses, each beside the truth": "", "With other luck": "--seed 2"},
    ),
    "check": (
        "contact",
        {
            "A wiki": "en.wikipedia.org --contact you@example.org",
            "One part of a website": "https://example.org/docs/",
        },
    ),
    "crawl": (
        "db contact max-requests max-time precision text as-of seed details json",
        {
            "A wiki, with its text": "en.wikipedia.org --db wiki.db --text --max-requests 300"
            " \\\n    --contact you@example.org",
            "A website's pages, by kind": "https://example.org/ --db site.db --max-time 10m",
        },
    ),
    "resume": (
        "max-requests max-time precision text as-of details json",
        {
            "Go on after Ctrl-C or a crash": "wiki.db",
            "Spend more, and read text too": "wiki.db --max-requests 600 --text",
        },
    ),
    "estimate": (
        f"{_QUESTIONS} details json",
        {
            "How many articles mention football": "wiki.db --match football=football",
            "How many pages are long": 'wiki.db --where "bytes > 10000"',
        },
    ),
    "sample": (
        "output trait pages precision where labels",
        {
            "200 pages to label by topic": "wiki.db --trait topic=Sport,Music,Other -o sheet.xlsx",
            "Enough to know a share within 5 points": "wiki.db --precision 5%",
        },
    ),
    "compare": (
        f"output {_QUESTIONS} details json",
        {
            "Two wikis": "one.db other.db",
            "With a question, and a report": 'one.db other.db --template "infobox=Infobox*"'
            " -o both.html",
        },
    ),
    "report": (
        f"output {_QUESTIONS}",
        {
            "One page to share": "wiki.db -o report.html",
            "With a question, and each figure as a file": "wiki.db --match football=football"
            " --figures figures",
        },
    ),
    "export": (
        "output edges where",
        {
            "The sample, with its weights": "wiki.db -o pages.csv",
            "The links that were read": "wiki.db --edges -o links.csv",
        },
    ),
    "serve": (
        "nodes port",
        {
            "A wiki to practise on": "wiki --nodes 100k --port 8765",
            "A slow one that often fails": "wiki --nodes 10k --latency 200ms --fault 5xx=5%",
        },
    ),
    "study": (
        "nodes repeats max-requests steps json",
        {
            "How often the intervals hold": "wiki --nodes 20k --max-requests 200 --repeats 20",
            "The paper's method, on a model": "hidden-metric --nodes 20k --method paper",
        },
    ),
    "epidemic": (
        "nodes steps duration json",
        {"As in the paper": "--method paper", "Quickly": "--nodes 10k --duration 8 --steps 2000"},
    ),
}


class Helpful(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Left to itself, typer keeps only the last value of an option that is repeated."""
        _, _, typed = self.make_parser(ctx).parse_args(list(args))
        for each in typed:
            is_single = isinstance(each, TyperOption) and not (each.multiple or each.is_flag)
            if is_single and typed.count(each) > 1:
                raise repeated(each.opts[0])
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        common, examples = HELP[self.name or ""]
        print("Examples:")
        for purpose, arguments in examples.items():
            print(f"  # {purpose}\n  walkcensus {self.name} {arguments}".rstrip())
        first = [
            each for name in common.split() for each in self.params if f"--{name}" in each.opts
        ]
        for each in first:
            setattr(each, "rich_help_panel", None)  # noqa: B010
        self.params = [*first, *(each for each in self.params if each not in first)]
        super().format_help(ctx, formatter)
