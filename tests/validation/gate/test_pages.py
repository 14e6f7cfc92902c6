import re

from manual import blocks, write_python


def test_the_gates_example_prints_what_its_page_shows(lotfront):
    for block, status in zip(blocks("gate.md", "console"), (0, 1), strict=True):
        command, *shown = block.splitlines()
        done = lotfront(f"{command.removeprefix('$ lotfront')} --jobs 1")
        assert done.status == status
        said = [
            line for line in shown if re.match("PASSED|FAILED|Net result|Medians|small-wide:", line)
        ]
        assert said
        assert set(said) <= set(done.out.splitlines())


def test_the_variants_of_the_how_to_run(lotfront):
    write_python("how-to.md")
    for name in ("creeping", "sms"):
        assert lotfront(f"run small-basic -H variants.py:{name} --evaluations 100").status == 0
