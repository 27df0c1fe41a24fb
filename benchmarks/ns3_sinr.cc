// Still stations in ns-3's IEEE 802.11p model with QoS and NIST errors: an oracle for the `sinr` radio.
// Standard input: one station a line, "x y rate_hz payload_bytes".
// Standard output: one line a sender, with the frames that it offered and then how many each station received.
// The last line has the CPU seconds for each counted second, without the set-up, the warm-up and the drain.
#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wave-module.h"
#include "ns3/wifi-module.h"

#include <cmath>
#include <ctime>
#include <iostream>

using namespace ns3;

struct Station { Vector at; double hz; uint32_t bytes; long sent = 0; std::vector<long> heardBy; };
constexpr uint16_t COUNTED = 0x8947, WARMING_UP = 0x88dc;
constexpr double WARM_UP_S = 0.1, DRAIN_S = 0.6, THERMAL_NOISE_DBM = -103.976;
static std::vector<Station> stations;
static std::map<Address, size_t> stationAt;
static Ptr<UniformRandomVariable> uniform;
static double seconds = 2;
static std::vector<std::clock_t> clocks;

static void ReadClock() { clocks.push_back(std::clock()); }

static void Send(Ptr<NetDevice> device, Station* s) {
    const double now = Simulator::Now().GetSeconds();
    if (now >= WARM_UP_S + seconds) return;
    s->sent += now >= WARM_UP_S;
    device->Send(Create<Packet>(s->bytes), device->GetBroadcast(), now >= WARM_UP_S ? COUNTED : WARMING_UP);
    Simulator::Schedule(Seconds(uniform->GetValue(0.9, 1.1) / s->hz), &Send, device, s);
}

static bool Receive(Ptr<NetDevice> device, Ptr<const Packet>, uint16_t protocol, const Address& from) {
    stations[stationAt.at(from)].heardBy[device->GetNode()->GetId()] += protocol == COUNTED;
    return true;
}

int main(int argc, char** argv) {
    double power = 23, noise = -95, sensing = -85, shadowing = 0;
    double lossAt1m = 47.85, exponent = 2, breakpoint = 1e6, farExponent = 2;
    bool nakagami = false, ownReceiver = false;
    CommandLine line;
    line.AddValue("seconds", "counted", seconds);
    line.AddValue("power", "dBm", power);
    line.AddValue("noise", "dBm", noise);
    line.AddValue("sensing", "dBm", sensing);
    line.AddValue("shadowing", "dB", shadowing);
    line.AddValue("lossAt1m", "dB", lossAt1m);
    line.AddValue("exponent", "up to the breakpoint", exponent);
    line.AddValue("breakpoint", "m", breakpoint);
    line.AddValue("farExponent", "beyond the breakpoint", farExponent);
    line.AddValue("nakagami", "with ns-3's own shapes", nakagami);
    line.AddValue("ownReceiver", "keep ns-3's rules for locking and for a busy channel", ownReceiver);
    line.Parse(argc, argv);
    for (Station s; std::cin >> s.at.x >> s.at.y >> s.hz >> s.bytes;) stations.push_back(s);

    NodeContainer nodes(stations.size());
    auto positions = CreateObject<ListPositionAllocator>();
    for (auto& s : stations) positions->Add(s.at);
    MobilityHelper mobility;
    mobility.SetPositionAllocator(positions);
    mobility.Install(nodes);

    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    // This model loses nothing under its first distance, so that is made tiny.
    channel.AddPropagationLoss("ns3::ThreeLogDistancePropagationLossModel",
        "Distance0", DoubleValue(0.1), "ReferenceLoss", DoubleValue(lossAt1m - 10 * exponent),
        "Exponent0", DoubleValue(exponent), "Distance1", DoubleValue(breakpoint),
        "Exponent1", DoubleValue(farExponent), "Distance2", DoubleValue(1e7));
    if (shadowing > 0)
        channel.AddPropagationLoss("ns3::RandomPropagationLossModel", "Variable",
            StringValue("ns3::NormalRandomVariable[Variance=" + std::to_string(shadowing * shadowing) + "]"));
    if (nakagami) channel.AddPropagationLoss("ns3::NakagamiPropagationLossModel");

    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    phy.SetErrorRateModel("ns3::NistErrorRateModel");
    phy.Set("TxPowerStart", DoubleValue(power));
    phy.Set("TxPowerEnd", DoubleValue(power));
    phy.Set("RxNoiseFigure", DoubleValue(noise - THERMAL_NOISE_DBM));
    if (ownReceiver) {
        phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(sensing));
    } else {
        phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel",
            "MinimumRssi", DoubleValue(sensing), "Threshold", DoubleValue(-100));
        // ns-3 states these for 20 MHz, and takes 3 dB off the first two for 10.
        phy.Set("RxSensitivity", DoubleValue(noise - 15 + 3));
        phy.Set("CcaSensitivity", DoubleValue(-62));
        phy.Set("CcaEdThreshold", DoubleValue(-65));
    }
    auto devices = Wifi80211pHelper::Default().Install(phy, QosWaveMacHelper::Default(), nodes);  // 6 Mbit/s

    uniform = CreateObject<UniformRandomVariable>();
    for (size_t i = 0; i < stations.size(); ++i) {
        stations[i].heardBy.resize(stations.size());
        stationAt[devices.Get(i)->GetAddress()] = i;
        devices.Get(i)->SetReceiveCallback(MakeCallback(&Receive));
        Simulator::Schedule(Seconds(uniform->GetValue(0, 1 / stations[i].hz)), &Send, devices.Get(i), &stations[i]);
    }
    for (double at : {WARM_UP_S, WARM_UP_S + seconds}) Simulator::Schedule(Seconds(at), &ReadClock);
    Simulator::Stop(Seconds(WARM_UP_S + seconds + DRAIN_S));
    Simulator::Run();
    for (auto& s : stations) {
        std::cout << s.sent;
        for (long count : s.heardBy) std::cout << ' ' << count;
        std::cout << '\n';
    }
    std::cout << double(clocks[1] - clocks[0]) / CLOCKS_PER_SEC / seconds << '\n';
}
