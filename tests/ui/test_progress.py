import io
import threading

from pysip.methods.result import Record
from pysip.ui import progress


class Terminal(io.StringIO):
    """Signals once it has been redrawn three times."""

    def __init__(self):
        super().__init__()
        self.redrawn = threading.Event()

    def flush(self):
        if self.getvalue().count("nodes 17") >= 3:
            self.redrawn.set()


def test_the_live_line_is_redrawn_between_records_and_wiped_at_the_end(monkeypatch):
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 0.001)
    monkeypatch.setenv("COLUMNS", "80")
    terminal = Terminal()
    with progress.LiveLine(terminal) as line:
        line(Record(3, 1.0, 2.5, None, None, 17))
        assert terminal.redrawn.wait(60)
    *_, last_drawn, wiped = filter(None, terminal.getvalue().split("\r"))
    assert last_drawn.rstrip().endswith(" s  objective 2.5  bound -  gap -  nodes 17")
    assert wiped == " " * len(last_drawn)
    assert "\n" not in terminal.getvalue()


def test_the_table_rounds_to_the_safe_side():
    for sign, shown in ((1, ["0.666666667", "0.666666666"]), (-1, ["0.666666666", "0.666666667"])):
        stream = io.StringIO()
        progress.ProgressTable(stream, sign)(Record(1, 0.0, 2 / 3, 2 / 3, 0.0, 1))
        assert stream.getvalue().splitlines()[1].split()[1:3] == shown


def test_a_quick_solve_leaves_the_terminal_untouched(monkeypatch):
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 3600)
    terminal = Terminal()
    with progress.LiveLine(terminal) as line:
        line(Record(1, 0.0, 1.0, 1.0, 0.0, 1))
    assert terminal.getvalue() == ""
