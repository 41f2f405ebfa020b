"""locust -f examples/locustfile.py --host 127.0.0.1:7800"""

from typing import ClassVar

from locust import between

from cardswitch.locust import CardUser


class Caller(CardUser):
    wait_time = between(0, 1)
    mix: ClassVar = {"talk": "1m", "payphone": "30%"}
