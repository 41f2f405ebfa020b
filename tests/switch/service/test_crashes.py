import pytest
import trio

from tests.traffic import Traffic

SPEED = 300


@pytest.mark.long
async def test_twenty_kills_under_traffic(servers):
    traffic, switch = Traffic(cards=40), servers.switch(f"--speed {SPEED}")
    await traffic.issue(switch.address)
    recovered = 0
    for _ in range(20):
        async with traffic.running(switch.address):
            await trio.sleep(traffic.random.uniform(0.05, 0.7))
            switch.process.kill()
        switch.process.wait()
        switch = servers.switch(f"--speed {SPEED}")
        servers.assert_clean()
        with servers.store() as store:
            traffic.assert_nothing_lost_or_overcharged(store, SPEED)
        recovered += switch.metric('attempts_total{outcome="answered"}')
    assert recovered > 20
    assert len(traffic.records) > 20
    assert len(traffic.recharges) > 20
