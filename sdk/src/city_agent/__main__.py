"""Makes `python -m city_agent` the same as `city-agent`."""

from city_agent._command import main

main()
