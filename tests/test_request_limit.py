import asyncio

from city_operator.kube.request_limit import RequestLimit


class Requests:
    def __init__(self, slots, longest_hold=3600):
        self.limit, self.sent, self.tasks, self.answers = RequestLimit(slots, longest_hold), [], {}, {}

    async def send(self, *names):
        """The first letter of a name is its City."""

        async def request(name):
            async with self.limit.slot(name[0]):
                self.sent.append(name)
                await self.answers[name].wait()

        for name in names:
            self.answers[name], self.tasks[name] = asyncio.Event(), asyncio.create_task(request(name))
        await asyncio.sleep(0)

    async def answer(self, *names):
        for name in names:
            self.answers[name].set()
        await asyncio.gather(*(self.tasks[name] for name in names))


async def test_requests_beyond_the_limit_wait_and_cities_take_turns():
    requests = Requests(slots=2)
    await requests.send("a1", "a2", "a3", "a4", "a5", "b1", "c1")
    assert requests.sent == ["a1", "a2"]

    await requests.answer(*requests.tasks)

    assert requests.sent == ["a1", "a2", "a3", "b1", "c1", "a4", "a5"]


async def test_a_cancelled_request_loses_no_slot():
    requests = Requests(slots=1)
    await requests.send("a1", "a2", "a3", "a4")
    requests.tasks["a2"].cancel()
    requests.answers["a1"].set()
    await asyncio.sleep(0)  # a1 hands its slot to a3, which has not run yet
    requests.tasks["a3"].cancel()

    await requests.answer("a4")
    await requests.send("a5", "a6")

    assert requests.sent == ["a1", "a4", "a5"]
    await requests.answer("a5", "a6")


async def test_a_request_that_hangs_gives_up_its_slot_once():
    requests = Requests(slots=1, longest_hold=0.01)
    await requests.send("a1", "b1")

    await requests.answer("b1")
    await requests.answer("a1")
    await requests.send("c1", "c2")

    assert requests.sent == ["a1", "b1", "c1"]
    await requests.answer("c1", "c2")
