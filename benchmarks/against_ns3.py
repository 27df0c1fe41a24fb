"""The CPU time of a whole run, signatures and scheme included, against ns-3's for the radio alone.

Both get the experiment's stations, standing where they start, and the same frame sizes. They run in turn.
Our flooders are made steady, as the peer's are.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import ns3_peer
import still
from measuring import measure

from v2xlab.orchestrator.errors import InputError
from v2xlab.orchestrator.experiment.loading import load_experiment, with_overrides
from v2xlab.orchestrator.experiment.radio import Radio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", nargs="?", help="by default, 150 vehicles and the paper's flood")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--seconds", type=float, default=5, help="simulated in each round")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()

    experiment = load_experiment(arguments.experiment or "flood", arguments.set)
    if experiment.flooders.grid or experiment.flooders.positions:
        experiment = with_overrides(experiment, {"flooders.timing": "steady"})
    flooders = experiment.flooders
    flood_hz = flooders.beacon_hz + flooders.denm_hz if flooders.grid or flooders.positions else 0
    if experiment.radio != Radio() or flooders.start_s or 0 < flood_hz <= 10:
        sys.exit("The peer has only the default radio, and floods of over 10 Hz that start at once.")
    own = still.streets(150) + still.flooders(flood_hz)
    stations = still.stations_of(experiment) if arguments.experiment else own
    peer, ratios = ns3_peer.build(), []
    print(f"{len(stations)} stations, {arguments.seconds:g} s, scheme {experiment.scheme.name}")
    print("        CPU s a simulated s    beacon delivery     flood delivery")
    print("round   ours   ns-3   ratio       ours     ns-3      ours     ns-3")
    with tempfile.TemporaryDirectory() as folder:
        experiment = still.parked(experiment, stations, arguments.seconds, Path(folder) / "still.csv")
        for number in range(1, arguments.rounds + 1):
            ours = measure(experiment)
            theirs = ns3_peer.run(peer, ns3_peer.sized_as_in(ours.summary, stations), arguments.seconds)
            radio, cpu = ours.summary["radio"], ours.cpu_s / ours.simulated_s
            ratios.append(cpu / theirs["cpu_s_per_simulated_s"])
            print(
                f"{number:5} {cpu:6.2f} {theirs['cpu_s_per_simulated_s']:6.2f} {ratios[-1]:7.2f}   "
                f"{radio['beacon_delivery_ratio']:8.3f} {theirs['beacon_delivery']:8.3f}  "
                f"{radio['flood_delivery_ratio'] or 0:8.3f} {theirs['flood_delivery']:8.3f}"
            )
    print(f"CPU, ours to ns-3's: {statistics.median(ratios):.2f} (median of {len(ratios)})")


if __name__ == "__main__":
    try:
        main()
    except (InputError, ns3_peer.NoPeerError) as error:
        sys.exit(str(error))
