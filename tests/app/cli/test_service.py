import signal
import socket

import psutil

from tests.support.api import POINTS, eventually, ok
from tests.support.rigging import HELD


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def test_sigterm_hands_the_job_back_and_leaves_no_child(deployment, store):
    api = deployment.serve("--processes=2")
    model_id = api.fit()
    job_id = api.submit(api.upload(), seed=HELD)
    eventually(deployment.gate.waiting)
    children = psutil.Process(api.process.pid).children(recursive=True)
    modules = {child.cmdline()[3] for child in children}
    assert modules == {"worker.embedded", "app.api.server", "app.api.parsers.fork_server"}

    api.process.terminate()
    assert api.process.wait() == 0
    assert have_ended(children)
    job = store.jobs.get(job_id)
    assert (job.status, job.attempts) == ("queued", 0)

    deployment.gate.open()
    api = deployment.serve()
    assert api.wait(job_id)["status"] == "succeeded"
    assert api.classify(model_id, POINTS)["labels"] == api.assignments(model_id)["predicted"]


def test_each_api_process_serves_and_all_children_follow_a_killed_parent(deployment):
    api = deployment.serve("--processes=2")
    api.process.send_signal(signal.SIGSTOP)
    through_the_other = deployment.client(api.process, api.port)
    assert through_the_other.fit()
    children = psutil.Process(api.process.pid).children(recursive=True)
    api.process.kill()
    eventually(lambda: have_ended(children), "the children to stop")


def test_listening_beyond_loopback_needs_keys_or_a_flag(deployment):
    refused = deployment.run("serve", "--host=0.0.0.0")
    assert refused.returncode == 1
    assert "SUBSPACED_API_KEYS, or pass --allow-unauthenticated" in refused.stderr
    deployment.configure(workers=0)
    api = deployment.serve("--allow-unauthenticated")
    ok(api.get("/jobs", headers={"Host": "api.example"}))


def test_by_default_kernels_are_loaded_before_it_serves(deployment):
    deployment.configure(workers=0, warm_up="")
    deployment.serve()
    log = deployment.log.read_text()
    assert log.index("Loading the numerical kernels") < log.index("Serving")


def test_a_port_in_use_is_reported_without_a_traceback(deployment):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = deployment.run("serve", f"--port={taken.getsockname()[1]}")
    assert "--port" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_a_worker_without_a_broker_says_what_it_needs(deployment):
    assert "SUBSPACED_BROKER_URL" in deployment.run("worker").stderr


def test_the_demo_finds_its_clusters_and_leaves_the_users_data_alone(deployment, settings):
    demo = deployment.run("demo")
    assert demo.returncode == 0, demo.stderr
    assert "found 3 clusters" in demo.stdout
    assert "yes" in demo.stdout.splitlines()[-2]
    assert not settings.data_dir.exists()
