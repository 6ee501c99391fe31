"""One file for each stand-in. A new one is registered here."""

from sandbox.standin import StandIn
from sandbox.standins.smtp import Smtp
from sandbox.standins.sparkpost import SparkPost
from sandbox.standins.webengage import WebEngage

STAND_INS: list[type[StandIn]] = [SparkPost, Smtp, WebEngage]
