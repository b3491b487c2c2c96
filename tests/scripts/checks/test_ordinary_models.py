import pytest

from helpers import command
from stories import DAY, QUEUE, covers

MAKER = """
    import random, simpy

    env, made = simpy.Environment(), 0
    {setup}

    def maker():
        global made, tool
        while True:
            {take}
            yield env.timeout(random.expovariate(2))
            made += 1

    env.process(maker())
    env.run(until=100)
"""


@pytest.mark.parametrize(
    ("setup", "take"),
    [
        ("well = simpy.Container(env, init=float('inf'))", "yield well.get(3)"),
        ("box = simpy.Store(env); [box.put(k) for k in range(100_000)]", "yield box.get()"),
        ("", "tool = simpy.Resource(env); yield tool.request(); tool.request()"),
    ],
    ids=["endless container", "filled store", "replaced lock"],
)
def test_an_unusual_resource_does_not_spoil_the_long_run(run, setup, take):
    made = run(MAKER.format(setup=setup, take=take))["results"]["made"]
    assert (made["status"], covers(made, 2)) == ("converged", True)


def test_a_deadlock_is_not_called_an_overload(run):
    story = """
        import random, simpy
        env = simpy.Environment()
        pump, tank = simpy.Resource(env), simpy.Container(env, init=20)
        def car():
            with pump.request() as turn:
                yield turn
                yield tank.get(3)
                yield env.timeout(1)
        def road():
            while True:
                yield env.timeout(random.expovariate(0.1))
                env.process(car())
        env.process(road())
        env.run(until=30)
    """
    reason = run(story)["reason"]
    assert ("deadlock" in reason, "overloaded" in reason) == (True, False)


SHOP = """
    import random, simpy
    class Shop:
        def trade(self, env):
            self.sales = 0
            while True:
                self.pause = random.expovariate(4)
                yield env.timeout(self.pause)
                self.sales += 1
    env, shop = simpy.Environment(), Shop()
    env.process(shop.trade(env))
    env.run(until=50)
"""


def test_a_counter_that_a_process_begins_is_found_and_its_last_draw_is_no_level(run, replicate):
    found = run(SHOP)["results"]
    assert (list(found), covers(found["shop.sales"], 4)) == (["shop.sales"], True)
    assert covers(replicate(SHOP)["shop.sales"], 200)


def test_a_days_count_is_not_passed_off_as_its_total(run):
    story = SHOP.replace("+= 1", "= self.sales + 1 if env.now % 10 > self.pause else 0")
    found = run(story)["results"]
    assert list(found) == ["shop.sales (time average)"]


def test_a_lists_last_item_may_still_be_counted_up(run):
    story = """
        import random, simpy
        env, hours = simpy.Environment(), [0]
        def calls():
            while True:
                yield env.timeout(random.expovariate(7))
                hours.extend([0] * (int(env.now) + 1 - len(hours)))
                hours[-1] += 1
        env.process(calls())
        env.run(until=50)
    """
    found = run(story)
    hours = found["results"]["hours"]
    assert (covers(hours, 7), hours["n"] <= found["time"]) == (True, True)


def test_a_list_that_is_kept_sorted_is_not_read_again_and_again(run):
    story = QUEUE.replace("waits.append(", "__import__('bisect').insort(waits, 1 + ")
    found = run(story, "env.run(50)")["results"]
    assert ("waits" in found, "till wait" in found) == (False, True)


@pytest.mark.parametrize(
    ("gap", "warns"), [("GAP", False), ("(1.2 if env.now < 300 else 9)", True)]
)
def test_a_long_run_at_another_pace_than_the_scripts_own_says_so(write, gap, warns):
    script = write(QUEUE.replace("1 / GAP", f"1 / {gap}"), "env.run(400)")
    printed = command("run", script, "--seed", 1, "--relative", 0.2).stdout
    assert ("changes with the clock" in " ".join(printed.split())) == warns


def test_two_generators_with_one_seed_are_named(replicate):
    story = DAY.replace("random.expovariate(1))", "one.expovariate(1))").replace(
        "random.expovariate(1 /", "two.expovariate(1 /"
    )
    for seed, is_named in (1, True), (2, False):
        report = replicate(story, f"one, two = random.Random(1), random.Random({seed})\nday()")
        assert ("the same seed (line 23)" in " ".join(str(report).split())) == is_named


def test_the_hash_of_a_text_is_another_in_each_run(replicate):
    story = "import random\nprint('v', random.Random(0).random() / 1e6 + hash('north') % 1000)"
    assert replicate(story)["v"].half_width > 50


def test_a_scripts_resource_gives_the_share_that_reneges(replicate):
    story = DAY.replace("yield turn", "if turn not in (yield turn | env.timeout(0)): return")
    report = replicate(story, "day(until=400)")  # Erlang's loss formula gives a third
    assert covers(report["till reneged"], 1 / 3)


def test_a_generator_of_the_scripts_own_is_named(replicate):
    report = replicate("z = 7\nfor _ in range(9):\n  z = (16807 * z + 1) % 2147483647\nprint(z)")
    text = " ".join(str(report).split())
    assert ("seed is not replaced (line 3" in text, "no chance" in text) == (True, False)


@pytest.mark.parametrize(("options", "truth"), [("maxtasksperchild=1", 1), ("", 1.5)])
def test_a_pools_workers_have_the_state_that_they_have_under_python(replicate, options, truth):
    story = f"""
        import multiprocessing, random
        done = []
        def task(k):
            done.append(k)
            return len(done) + random.gauss(0, 0.01)
        if __name__ == "__main__":
            with multiprocessing.Pool(2, {options}) as pool:
                print("v", sum(pool.map(task, range(4), chunksize=1)) / 4)
    """
    assert replicate(story, max_replications=3)["v"].estimate == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize("start", ["spawn", None])
def test_child_processes_have_chance_of_their_own(replicate, start):
    story = f"""
        import multiprocessing, random
        def draw(queue): queue.put(random.random())
        if __name__ == "__main__":
            context = multiprocessing.get_context({start!r})
            queue = context.Queue()
            for _ in range(2): context.Process(target=draw, args=(queue,)).start()
            print("gap", abs(queue.get() - queue.get()))
    """
    assert replicate(story, max_replications=2)["gap"].half_width > 0
