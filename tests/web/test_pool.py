"""Cancelling, limits and crashes. No test measures a time; a worker that is not stopped would hang one."""

import asyncio
import functools
import os

import pytest
import web_jobs

import epimarkov as em
from epimarkov._web.pool import Pool


def with_pool(story, **limits):
    async def run():
        pool = Pool(web_jobs.nothing, **limits)
        try:
            await asyncio.wait_for(story(pool), 240)
        finally:
            pool.close()

    asyncio.run(run())


async def unheard(_):
    pass


async def begun(pool, job):
    heard = asyncio.Event()

    async def hear(_):
        heard.set()

    task = asyncio.create_task(pool.run("slow", job, hear))
    await heard.wait()
    return task


async def settled(pool):
    while pool._chores:
        await asyncio.sleep(0.02)


@pytest.mark.parametrize("job", [web_jobs.report_for_ever, web_jobs.parse_for_ever])
def test_a_cancelled_job_stops_and_its_worker_goes_on(job):
    async def story(pool):
        worker = await pool.run("any", web_jobs.process_id, unheard)
        (await begun(pool, job)).cancel()
        await asyncio.sleep(0)
        await settled(pool)
        assert await pool.run("slow", web_jobs.process_id, unheard) == worker

    with_pool(story, seconds_to_stop=120)


def test_a_job_that_will_not_stop_holds_up_no_other_and_is_killed():
    async def story(pool):
        stuck = await begun(pool, web_jobs.hang)
        (process,) = pool._all
        assert await pool.run("any", web_jobs.process_id, unheard) != os.getpid()
        stuck.cancel()
        while process.alive():
            await asyncio.sleep(0.02)
        assert process not in pool._all

    with_pool(story, seconds_to_stop=0.1)


def test_work_past_the_limit_is_refused():
    async def story(pool):
        with pytest.raises(em.LimitError, match="the app's limit"):
            await pool.run("slow", web_jobs.hang, unheard)

    with_pool(story, seconds=1)


def test_errors_faults_and_crashes_reach_the_visitor_and_the_pool_goes_on():
    async def story(pool):
        with pytest.raises(em.ModelError) as caught:
            await pool.run("any", functools.partial(web_jobs.parse, "[compartments]\nS = \n"), unheard)
        assert (caught.value.code, caught.value.place.line) == ("syntax", 2)
        for job, words in ((web_jobs.divide_by_zero, "ZeroDivisionError"), (web_jobs.crash, "has stopped")):
            with pytest.raises(em.Error, match=words):
                await pool.run("any", job, unheard)
        assert await pool.run("any", web_jobs.process_id, unheard)

    with_pool(story)


@pytest.mark.parametrize("turns", range(4))
def test_a_job_that_is_cancelled_just_as_a_worker_is_freed_stays_cancelled(turns):
    async def attempt():
        pool = Pool(web_jobs.nothing)
        pool.hire = lambda: None
        job = asyncio.create_task(pool.run("none", print, unheard))
        await asyncio.sleep(0.01)
        pool._freed.set()
        for _ in range(turns):
            await asyncio.sleep(0)
        job.cancel()
        await asyncio.wait([job], timeout=1)
        assert job.cancelled()

    asyncio.run(attempt())
