"""Tests of `city-agent`, the distribution in sdk/."""
