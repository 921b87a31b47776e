"""What nbval does not check in a notebook's stored outputs."""

from credit_lib.book import notebooks


def assert_executed(path):
    cells = [cell for cell in notebooks.load(path).cells if cell.cell_type == "code"]
    counts = [cell.execution_count for cell in cells]
    assert counts == list(range(1, len(cells) + 1)), (
        f"{path.name} was not run from top to bottom: make refresh"
    )
