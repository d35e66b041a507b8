"""Predict the intervals that a board would give before it is built, and recommend widths and lengths on its stack-up.

The board's files need not exist. Give rough materials as for simulate: dielectric.df=0.004 roughness.rf=3 ..."""

from pydantic import Field

from ...board.board import Board, load_board
from ...jobs.predicting.coupon_designs import limits_of
from ...jobs.predicting.plan import Plan, plan_coupon
from ...prediction.coupons import Bench
from ..call import Call, Metres, Sweeps

USES_CONFIG = True


class Options(Sweeps):
    noise: float = Field(0.003, gt=0, le=1, description="rms of the complex noise on each S-parameter; default 0.003")
    min_width: Metres | None = Field(None, description="default 0.6 times the dielectric's height below")
    max_width: Metres | None = Field(None, description="default 4 times that height")
    max_length: Metres = Field(0.3048, description="default 12in")
    recommend: bool = Field(True, description="false predicts only the board as written")
    additions: bool = Field(True, description="false skips trying repeats, a pair and a smooth line")


def perform(board: Board, call: Call, options: Options) -> Plan:
    """The job, for the command line and Python alike."""
    settings = call.settings()
    bench = Bench(options.frequency, options.noise)
    limits = limits_of(board, options.min_width, options.max_width, options.max_length)
    return plan_coupon(board, settings, bench, limits if options.recommend else None, options.additions)


def run(call: Call, options: Options) -> None:
    board = load_board(call.paths[0])
    folder = options.folder(board.name)
    plan = perform(board, call, options)
    plan.save(folder, options.overwrite)
    print(f"{plan} Written to {folder}")
