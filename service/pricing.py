"""Any request to its answer, warm start and work limit included. Routes, jobs and `amc price` all come through here."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import engine
from engine.base.cancellation import watching_for
from service import valuation
from service.batch import Book
from service.batch_check import check_batch
from service.batch_processes import Priced
from service.books.labels import labels_of, readable_labels
from service.books.sums import Sum
from service.books.totals import Totals
from service.history import HistoryStore
from service.scenarios.steps import explained
from service.schemas import (
    BatchItem,
    BatchRequest,
    BatchResponse,
    ExplainRequest,
    ExplainResponse,
    ExposureRequest,
    ExposureResponse,
    PriceRequest,
    PriceResponse,
    Problem,
)
from service.schemas.stored_markets import version_of
from service.sources import naming_cells, with_source
from service.warm_start import CoefficientStore, StoredFits, WarmStart
from service.work_limit import UNLIMITED, WorkLimit

AnyRequest = PriceRequest | BatchRequest | ExposureRequest | ExplainRequest
AnyResponse = PriceResponse | BatchResponse | ExposureResponse | ExplainResponse
ReadWarmStarts = Callable[[list[PriceRequest]], list[WarmStart]]
ReadFits = Callable[[ExposureRequest], StoredFits]


@dataclass(frozen=True)
class Pricer:
    """Its methods block, and raise RequestError, engine.Cancelled or engine.ClusterError."""

    coefficients: CoefficientStore = field(default_factory=lambda: CoefficientStore(None))
    limit: WorkLimit = UNLIMITED
    history: HistoryStore = field(default_factory=lambda: HistoryStore(None))

    def check(self, request: AnyRequest, cancel: threading.Event | None = None) -> None:
        """Refuse what `answer` would refuse before it simulates; for many trades, as far as a sample tells."""
        with watching_for(cancel), naming_cells(request):
            if isinstance(request, ExplainRequest):
                check_batch(request.as_batch(), self.limit)
            elif isinstance(request, BatchRequest):
                check_batch(request, self.limit)
            else:
                self.limit.check(valuation.estimate_cost(request))

    def answer(
        self,
        request: AnyRequest,
        run: engine.Run,
        read: ReadWarmStarts | None = None,
        read_fits: ReadFits | None = None,
    ) -> AnyResponse:
        """`read` or `read_fits`, if given, is called at most once, in place of a plain read of the store."""
        with naming_cells(request):
            return with_source(request, self._answer(request, run, read, read_fits))

    def _answer(
        self, request: AnyRequest, run: engine.Run, read: ReadWarmStarts | None, read_fits: ReadFits | None
    ) -> AnyResponse:
        run = self.limit.applied_to(run)
        read = read or self._read_warm_starts
        if isinstance(request, BatchRequest):
            return self._answer_batch(request, run, read)
        if isinstance(request, ExplainRequest):
            # It looks back at a day whose coefficients and history are not its to change.
            return explained(request, Pricer(limit=self.limit)._answer_batch(request.as_batch(), run, _read_only(read)))
        with self.limit.adding_remedy():
            if isinstance(request, ExposureRequest):
                stored = (read_fits or self.coefficients.fits.read)(request)
                response, fits = valuation.value_from_fits(request, stored.by_trade(request), run)
                return response.model_copy(update={"fits": self.coefficients.fits.write(request, stored, fits)})
            (start,) = read([request])
            return self._kept(request, start, valuation.value_price(request, start.coefficients, run))

    def _kept(self, request: PriceRequest, start: WarmStart, priced: Priced) -> PriceResponse:
        response = self.coefficients.write(start, *priced)
        self.history.record(request, response)
        return response

    def _read_warm_starts(self, requests: list[PriceRequest]) -> list[WarmStart]:
        return [self.coefficients.read(request) for request in requests]

    def _answer_batch(self, batch: BatchRequest, run: engine.Run, read: ReadWarmStarts) -> BatchResponse:
        # All reads come first and writes go in order, so trades that share a key do not race.
        with watching_for(run.cancel):
            book = Book(batch, self.limit)
        starts = dict(zip(book.items, read([item.request for item in book.items.values()]), strict=True))
        answers = {
            position: BatchItem(error=refusal, **readable_labels(batch.requests[position]))
            for position, refusal in book.refusals.items()
        }
        totals = Totals(batch)
        for position, outcome in book.price({at: start.coefficients for at, start in starts.items()}, run):
            request = book.items[position].request
            if isinstance(outcome, Problem):
                answers[position] = BatchItem(error=outcome, **labels_of(request))
                continue
            result = self._kept(request, starts[position], outcome)
            value = Sum((result.estimate, request.units)).estimate()
            answers[position] = BatchItem(result=result, value=value, **labels_of(request))
            totals.add(position, request, result)
        results = [answers[position] for position in sorted(answers)]
        return BatchResponse(results=results, total=totals.total(), market=version_of(batch.market))


def _read_only(read: ReadWarmStarts) -> ReadWarmStarts:
    return lambda requests: [start.model_copy(update={"destination": None}) for start in read(requests)]
