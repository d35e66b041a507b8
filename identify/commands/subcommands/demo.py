"""Simulate a three-width stripline board as a factory might make it, identify it, and print found against true.

With assume=ideal, the board is exactly what its file says."""

from ...board.board import load_board
from ...jobs.demo import TRUE_OVERRIDES, demo_board, found_against_true
from ...jobs.fit import fit_board, prepare_to_keep
from ...report.text import aligned
from ..call import Call, Writes
from .fit import finish

USES_CONFIG = True
Options = Writes


def run(call: Call, options: Writes) -> None:
    folder = options.folder("demo")
    config = call.config()
    prepare_to_keep(config)
    assume = call.settings().assume
    effects = "" if assume.is_ideal else ", with a factory's departures from an ideal board"
    print(
        "The demo's board is simulated, not measured: three widths, two lengths each, Huray roughness, "
        f"launches and noise{effects}.",
        flush=True,
    )
    true_settings = Call(overrides=TRUE_OVERRIDES).settings().model_copy(update={"assume": assume})
    simulation = demo_board(true_settings)
    board = load_board(simulation.save(folder / "board", overwrite=True))
    result = fit_board(board, config)
    finish(result, folder)
    print("\n" + aligned(found_against_true(result, simulation.model)))
