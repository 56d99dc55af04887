"""Runs over two hosts: network namespaces joined only to each other, each with an sshd of its own."""

import contextlib
import importlib.util
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from launching import PROGRAM, run, started, wait_until
from simulated_program import calls, result

pytestmark = pytest.mark.hosts

ADDRESSES = ("192.0.2.1", "192.0.2.2")
NAMES = ("first-host", "second-host")  # as on Debian, each host takes its own name for 127.0.1.1
SSHD = shutil.which("sshd") or "/usr/sbin/sshd"
SSHD_SETTINGS = """
ListenAddress {address}
ListenAddress 127.0.1.1
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/user_key.pub
PidFile {folder}/{address}.pid
PasswordAuthentication no
PermitRootLogin prohibit-password
StrictModes no
UsePAM yes
SetEnv OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
"""


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


def inside(name, names_file):
    """The start of a command that runs on a host. The mount is private to that command."""
    return ["ip", "netns", "exec", name, "sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', names_file]


def remove_host(name):
    for pid in ip("netns", "pids", name).split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)
    ip("netns", "delete", name)


@pytest.fixture
def hosts(tmp_path):
    """The two namespaces' names. ``tmp_path`` gets a hostfile and an ssh that knows the throwaway key."""
    if os.geteuid() != 0 or not shutil.which("ip") or not os.path.exists(SSHD):
        pytest.fail("the hosts tests need root, iproute2 and openssh-server; .ci/run sets them up")
    for key in ("host_key", "user_key"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / key], check=True)
    ssh = tmp_path / "ssh"
    ssh.write_text(f'#!/bin/sh\nexec ssh -F /dev/null -oIdentitiesOnly=yes -i "{tmp_path}/user_key" "$@"\n')
    ssh.chmod(0o755)
    (tmp_path / "hostfile").write_text("".join(f"{address} 2\n" for address in ADDRESSES))

    names = [f"deap-trust-{secrets.token_hex(4)}" for _ in ADDRESSES]
    with contextlib.ExitStack() as cleanup:
        if not os.path.exists("/run/sshd"):  # sshd's fixed, empty working folder
            os.mkdir("/run/sshd", 0o755)
            cleanup.callback(os.rmdir, "/run/sshd")
        for name in names:
            ip("netns", "add", name)
            cleanup.callback(remove_host, name)
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", names[1])
        for name, address in zip(names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/30", "dev", "wire")
            ip("-n", name, "link", "set", "wire", "up")
            ip("-n", name, "link", "set", "lo", "up")
            settings = tmp_path / f"{address}.conf"
            settings.write_text(SSHD_SETTINGS.format(address=address, folder=tmp_path))
            names_file = tmp_path / f"{address}.hosts"
            known = [
                f"{'127.0.1.1' if at == address else at} {host}"
                for at, host in zip(ADDRESSES, NAMES, strict=True)
            ]
            names_file.write_text("\n".join([f"127.0.0.1 localhost {socket.gethostname()}", *known, ""]))
            command = [*inside(name, names_file), SSHD, "-D", "-e", "-f", settings]
            wait_until(
                (tmp_path / f"{address}.pid").exists, cleanup.enter_context(started(command, tmp_path))
            )
        yield names


def launch(hosts, folder, scenario, *flags):
    scoop = [sys.executable, "-m", "scoop", "--hostfile", "hostfile", "--ssh-executable", folder / "ssh"]
    return run(
        [*inside(hosts[0], folder / f"{ADDRESSES[0]}.hosts"), *scoop, *flags, PROGRAM, scenario], folder
    )


def networks(hosts):
    return {f"net:[{Path('/run/netns', name).stat().st_ino}]" for name in hosts}


def only_sshd_is_left(hosts):
    for _ in range(300):
        if all(len(ip("netns", "pids", name).split()) == 1 for name in hosts):
            return True
        time.sleep(0.1)
    return False


@pytest.mark.parametrize("scenario", ["plain", "kill-busy"])
def test_both_hosts_evaluate_and_the_result_is_the_serial_one(scenario, hosts, tmp_path, serial):
    output = launch(hosts, tmp_path, scenario)
    assert {call.host for call in calls(tmp_path)} == networks(hosts), output
    assert result(tmp_path) == result(serial)
    assert only_sshd_is_left(hosts)


def test_workers_reach_an_origin_whose_name_is_127_0_1_1_to_itself(hosts, tmp_path, serial):
    (tmp_path / "hostfile").write_text("".join(f"{name} 2\n" for name in NAMES))
    output = launch(hosts, tmp_path, "plain")
    assert "SCOOP's own map" not in output
    assert {call.host for call in calls(tmp_path)} == networks(hosts), output
    assert result(tmp_path) == result(serial)


def test_dask_workers_on_both_hosts_give_the_serial_result(hosts, tmp_path, serial):
    scheduler = f"tcp://{ADDRESSES[0]}:8786"
    dask = [sys.executable, "-m", "dask"]
    unseen = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [
        *dask,
        "worker",
        scheduler,
        "--nthreads",
        1,
        "--no-nanny",
        "--local-directory",
        tmp_path,
        *unseen,
    ]
    commands = [(hosts[0], [*dask, "scheduler", "--host", ADDRESSES[0], *unseen])]
    commands += [(host, [*worker, "--host", at]) for host, at in zip(hosts, ADDRESSES, strict=True)]
    with contextlib.ExitStack() as cleanup:
        for host, command in commands:
            cleanup.enter_context(started(["ip", "netns", "exec", host, *command], tmp_path))
        output = run(["ip", "netns", "exec", hosts[0], sys.executable, PROGRAM, "dask", scheduler], tmp_path)
    assert {call.host for call in calls(tmp_path)} == networks(hosts), output
    assert result(tmp_path) == result(serial)


def test_mpi4pys_executor_gives_the_serial_result(hosts, tmp_path, serial):
    """On one of the hosts, since MPI listens on every interface."""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if not (
        importlib.util.find_spec("mpi4py") and (mpiexec := shutil.which(mpiexec) or shutil.which("mpiexec"))
    ):
        pytest.skip("needs mpi4py and an MPI: pip install mpi4py mpich")
    ranks = [mpiexec, "-n", 3, sys.executable, "-m", "mpi4py.futures", PROGRAM, "mpi"]
    output = run([*inside(hosts[0], tmp_path / f"{ADDRESSES[0]}.hosts"), *ranks], tmp_path)
    assert len({call.pid for call in calls(tmp_path)}) == 2, output
    assert result(tmp_path) == result(serial)


def test_through_a_tunnel_the_run_falls_back_on_scoops_own_map(hosts, tmp_path, serial):
    (tmp_path / "hostfile").write_text(f"127.0.0.1 1\n{ADDRESSES[1]} 2\n")
    output = launch(hosts, tmp_path, "plain", "--tunnel", "--external-hostname", "127.0.0.1")
    assert "using SCOOP's own map" in output
    assert {call.host for call in calls(tmp_path)} == networks(hosts), output
    assert result(tmp_path) == result(serial)
