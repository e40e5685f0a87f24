"""Train a network with Lightning: seeded, averaged, and stopped early on the latest days."""

import copy
import logging
import math
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping
from pytorch_lightning.plugins.environments import LightningEnvironment  # type: ignore[attr-defined]
from pytorch_lightning.utilities.exceptions import SIGTERMException
from torch import Tensor

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.errors import InputError
from acq_tasks.core.progress import progress_bar
from acq_tasks.model.networks.backbone import Batch, Network
from acq_tasks.model.networks.factory import single_thread
from acq_tasks.model.records import Epochs

_BATCH_ROWS = 1024
_EPOCH_STEPS = (20, 150)
#: Training stops once this many steps, or epochs if those are fewer, have gained less than this.
_PATIENCE_STEPS, _PATIENCE_EPOCHS, _LEAST_GAIN = 128, 4, 2e-4
_WEIGHT_DECAY = 0.05


class Batches:
    """An epoch of random batches from tensors in memory; a DataLoader would go row by row."""

    def __init__(self, samples: Batch, seed: int, rank: int, devices: int) -> None:
        self._rank, self._devices = rank, devices
        self._samples, self._seed, self._random = samples, seed, torch.Generator()
        self._epoch = 0

    def __len__(self) -> int:
        steps = min(len(self._samples.dense) // _BATCH_ROWS, _EPOCH_STEPS[1]) // self._devices
        return max(steps, _EPOCH_STEPS[0])

    def __iter__(self) -> Iterator[Batch]:
        size = len(self._samples.dense)
        self._epoch += 1
        self._random.manual_seed(self._seed * 1_000_003 + self._epoch)
        order = torch.randperm(size, generator=self._random)
        for step in range(self._rank, len(self) * self._devices, self._devices):
            rows = order[(step * _BATCH_ROWS + torch.arange(min(_BATCH_ROWS, size))) % size]
            yield Batch(*(each.index_select(0, rows) for each in self._samples))


class Training(pl.LightningModule):
    """Validates, and keeps, a running average of the weights: a long tail makes steps noisy."""

    def __init__(
        self, network: Network, learning_rate: float, steps: int, on_epoch: Callable[[], None]
    ) -> None:
        """Prepare to train, with this many ``steps`` in an epoch."""
        super().__init__()
        patience = min(math.ceil(_PATIENCE_STEPS / steps), _PATIENCE_EPOCHS)
        self.stopping = EarlyStopping("validation_loss", _LEAST_GAIN, patience)
        self.network, self._learning_rate, self._on_epoch = network, learning_rate, on_epoch
        self.average = copy.deepcopy(network).requires_grad_(False).eval()
        self.best_state, self.losses = copy.deepcopy(network.state_dict()), list[float]()
        self._pairs: list[list[Tensor]] = [[*self.average.parameters()], [*network.parameters()]]

    def training_step(self, batch: Batch) -> Tensor:
        loss = (self.network.losses(batch) * batch.weight).mean() + self.network.penalty()
        if not math.isfinite(loss.item()):
            raise InputError(
                f"The training loss became {loss.item()} (NaN or infinite) at step "
                f"{self.global_step}, so nothing was published. Lower model.learning_rate, or "
                "look for absurd values in the log."
            )
        return loss

    def on_train_batch_end(self, *_: object) -> None:
        share = 1 / self.trainer.num_training_batches  # Remembers about one epoch.
        with torch.no_grad():
            torch._foreach_lerp_(self._pairs[0], self._pairs[1], share)

    def validation_step(self, batch: Batch) -> None:
        loss = float((self.average.losses(batch) * batch.weight).sum() / batch.weight.sum())
        if loss < min(self.losses, default=math.inf):
            self.best_state = copy.deepcopy(self.average.state_dict())
        if not self.losses:
            # A warm start may have nothing to gain, so the starting weights are the ones to beat.
            self.stopping.best_score = torch.tensor(loss)
        self.losses.append(loss)
        self.log("validation_loss", loss, batch_size=1)
        self._on_epoch()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(
            self.network.parameters(), self._learning_rate, weight_decay=_WEIGHT_DECAY, fused=True
        )


def train(
    network: Network, samples: Batch, holdout: Batch, settings: ModelSettings, rank: int = 0
) -> Epochs:
    """Leave in ``network`` the weights that did best on ``holdout``, its first ones included."""
    if settings.accelerator == "gpu" and not (
        torch.cuda.is_available() or torch.mps.is_available()
    ):
        raise InputError('No GPU was found. Set model.accelerator = "auto".')
    with (
        _quiet(),
        single_thread(),
        progress_bar("Training, epoch", settings.max_epochs + 1) as advance,
    ):
        batches = Batches(samples, settings.seed, rank, settings.devices)
        training = Training(network, settings.learning_rate, len(batches), advance)
        trainer = pl.Trainer(
            accelerator=settings.accelerator,
            devices=settings.devices,
            strategy=settings.strategy if settings.devices > 1 else "auto",
            # Our processes are our own, whatever SLURM's or MPI's variables say.
            plugins=[LightningEnvironment()],
            use_distributed_sampler=False,
            max_epochs=settings.max_epochs,
            callbacks=[training.stopping],
            gradient_clip_val=10.0,
            num_sanity_val_steps=1,  # Scores the starting weights, so training must beat them.
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )
        # On SIGTERM, Lightning would exit with 0, or go on if that was its last step.
        with suppress(SIGTERMException):
            trainer.fit(training, batches, _Whole(holdout))
        if trainer.received_sigterm:
            raise SystemExit(128 + signal.SIGTERM)
    network.cpu().load_state_dict(training.best_state)
    network.eval()
    losses = training.losses
    return Epochs(
        epochs=len(losses) - 1, best_epoch=losses.index(min(losses)), validation_losses=losses
    )


class _Whole:
    """A loader of one batch. Lightning would take a list for a list of loaders."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[Batch]:
        yield self._batch


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Lightning's hardware banner, tips and advice, which mean nothing to our users."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    with warnings.catch_warnings(), ExitStack() as restore:
        warnings.filterwarnings("ignore", module="pytorch_lightning")
        for logger in loggers:
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        yield
