"""From the book's file to what simulating needs of it, and what deciding needs."""

from creditcvar.inputs.book.load import load_book
from creditcvar.lending.positions import positions_of
from creditcvar.stages.job import Job
from creditcvar.stages.models import Obligors


def load_obligors(job: Job) -> None:
    job.write(Obligors.of(load_book(**job.settings)))


def load_positions(job: Job) -> None:
    job.write(positions_of(load_book(**job.settings["book"]), job.settings["level"]))
