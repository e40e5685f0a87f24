"""Train on several devices, with one new process for each.

Lightning would start them by forking, which hangs after a torch computation, or by rerunning the
main script, which here may be an Airflow worker. Their rendezvous is a file, so no port is opened
beyond loopback.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import torch

from acq_tasks.configuration.settings import ModelSettings
from acq_tasks.core.errors import InputError, UnavailableError
from acq_tasks.model.networks.backbone import Batch, Blueprint, Network
from acq_tasks.model.networks.factory import build_network
from acq_tasks.model.networks.training import train
from acq_tasks.model.records import Epochs
from acq_tasks.storage.replacing import replacing_file

_STDERR = 2  # The file descriptor, which is there even where sys.stderr has been replaced


def train_apart(
    network: Network, samples: Batch, holdout: Batch, settings: ModelSettings
) -> Epochs:
    """Do what ``train`` does, with a new process for each device."""
    with tempfile.TemporaryDirectory(prefix="acq-") as scratch, ExitStack() as started:
        folder, processes = Path(scratch), []
        description = json.dumps([asdict(network.blueprint), settings.model_dump()])
        torch.save(
            [description, network.state_dict(), list(samples), list(holdout)], folder / "job.pt"
        )
        for rank in range(settings.devices):
            loopback = "lo0" if sys.platform == "darwin" else "lo"
            # With a port given, Lightning does not go looking for one. Nothing listens on it.
            variables = {
                "LOCAL_RANK": str(rank),
                "GLOO_SOCKET_IFNAME": loopback,
                "MASTER_PORT": "0",
            }
            command = [sys.executable, "-m", __name__, scratch]
            processes.append(
                started.enter_context(
                    subprocess.Popen(command, env=os.environ | variables, stdout=_STDERR)
                )
            )
            started.callback(processes[-1].kill)
        # Wait until all have ended, or one has failed.
        while None in (codes := [each.poll() for each in processes]) and not any(codes):
            time.sleep(0.1)
        if (folder / "error").exists():
            raise InputError((folder / "error").read_text())
        if any(codes):
            raise UnavailableError(
                "A training process stopped; its output is above. Rerun train_model, or set "
                "model.devices = 1."
            )
        state, history = torch.load(folder / "result.pt", "cpu", weights_only=True)
    network.eval().load_state_dict(state)
    return Epochs(**history)


def _train_one_rank(folder: Path, rank: int) -> None:
    description, state, samples, holdout = torch.load(folder / "job.pt", weights_only=True)
    blueprint, options = json.loads(description)
    settings, network = ModelSettings(**options), build_network(Blueprint(**blueprint))
    network.load_state_dict(state)
    torch.manual_seed(settings.seed + rank)
    on_gpus = settings.accelerator != "cpu" and torch.cuda.is_available()
    torch.distributed.init_process_group(
        "nccl" if on_gpus else "gloo",
        (folder / "rendezvous").as_uri(),
        world_size=settings.devices,
        rank=rank,
    )
    try:
        history = train(network, Batch(*samples), Batch(*holdout), settings, rank)
    except InputError as error:
        with replacing_file(folder / "error") as aside:
            aside.write_text(str(error))
        sys.exit(1)
    if rank == 0:
        torch.save([network.state_dict(), history.model_dump()], folder / "result.pt")
    torch.distributed.destroy_process_group()


if __name__ == "__main__":
    _train_one_rank(Path(sys.argv[1]), int(os.environ["LOCAL_RANK"]))
