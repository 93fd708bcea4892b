// One collision domain in which a changing number of saturated stations send to one receiver.
// Node 0 is the receiver, nodes 1 to N are the stations, and the last node is a silent monitor.
// Builds against ns-3.37 to 3.44; ns3.py passes the options.

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/config.h"
#include "ns3/mobility-helper.h"
#include "ns3/packet.h"
#include "ns3/qos-txop.h"
#include "ns3/random-variable-stream.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/ssid.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-psdu.h"
#include "ns3/yans-wifi-helper.h"

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>

using namespace ns3;

namespace
{

constexpr uint16_t EXPERIMENTAL_ETHERTYPE = 0x88b5;
constexpr uint32_t LIGHT_PAYLOAD = 100;
constexpr double LIGHT_RATE = 4;

struct Options
{
    std::string standard = "a", dataMode, controlMode, counts = "5";
    std::string pcap, trace, truth, transmissions, perNode;
    double start = 0, step = 1, spread = 0;
    uint32_t seed = 1, width = 20, guard = 800, streams = 1, aggregate = 1, cwMin = 0, light = 0;
    uint32_t payloadLow = 1000, payloadHigh = 1000, snap = 96;
    bool rts = false, infrastructure = false, blockAckRequests = true, warmUp = false;
    bool radiotap = true, atReceiver = false, traceAll = true;
} options;

struct Station
{
    Ptr<WifiNetDevice> device;
    bool on = false;
    uint32_t held = 0;
};

std::vector<Station> stations;
Address receiver;
Ptr<UniformRandomVariable> uniform;
Ptr<ExponentialRandomVariable> exponential;
std::ofstream truth, transmissions;
uint64_t receivedBytes = 0, attempts = 0, answers = 0;

void
ParseOptions(int argc, char** argv)
{
    CommandLine line;
#define OPTION(name) line.AddValue(#name, "", options.name)
    OPTION(standard), OPTION(dataMode), OPTION(controlMode), OPTION(counts), OPTION(pcap), OPTION(trace);
    OPTION(truth), OPTION(transmissions), OPTION(start), OPTION(step), OPTION(spread), OPTION(seed);
    OPTION(width), OPTION(guard), OPTION(streams), OPTION(aggregate), OPTION(cwMin), OPTION(light);
    OPTION(payloadLow), OPTION(payloadHigh), OPTION(snap), OPTION(rts), OPTION(infrastructure);
    OPTION(blockAckRequests), OPTION(radiotap), OPTION(atReceiver), OPTION(traceAll), OPTION(warmUp);
    OPTION(perNode);
    line.Parse(argc, argv);
}

bool
HasEdca()
{
    return options.standard == "n" || options.standard == "ac" || options.standard == "ax";
}

void
WriteTruth()
{
    static long written = -1;
    long count = std::count_if(stations.begin(), stations.end(), [](auto& s) { return s.on || s.held; });
    if (count != written)
    {
        truth << Simulator::Now().GetSeconds() << ',' << (written = count) << '\n';
    }
}

// A spare frame, or a spare aggregate, keeps the queue from running empty between two refills.
void
Refill(uint32_t index)
{
    Station& station = stations[index];
    for (; station.on && station.held < 2 * options.aggregate; station.held++)
    {
        auto packet = Create<Packet>(uniform->GetInteger(options.payloadLow, options.payloadHigh));
        station.device->Send(packet, receiver, EXPERIMENTAL_ETHERTYPE);
    }
}

void
Acknowledged(uint32_t index, Ptr<const WifiMpdu> mpdu)
{
    if (mpdu->GetHeader().IsData() && stations[index].held)
    {
        stations[index].held--;
        Simulator::ScheduleNow(&Refill, index);
        if (!stations[index].on)
        {
            WriteTruth();
        }
    }
}

void
Dropped(uint32_t index, WifiMacDropReason, Ptr<const WifiMpdu> mpdu)
{
    Acknowledged(index, mpdu);
}

void
SwitchOn(uint32_t count)
{
    for (uint32_t index = 0; index < stations.size(); index++)
    {
        stations[index].on = index < count;
        Refill(index);
    }
    WriteTruth();
}

void
SendLightly(Ptr<NetDevice> device, bool now)
{
    if (now)
    {
        device->Send(Create<Packet>(LIGHT_PAYLOAD), receiver, EXPERIMENTAL_ETHERTYPE);
    }
    Simulator::Schedule(Seconds(exponential->GetValue(1 / LIGHT_RATE, 0)), &SendLightly, device, true);
}

// Two queued frames make a station set up its block-ack agreement, here while the channel is still quiet.
void
WarmUp(Ptr<NetDevice> device)
{
    device->Send(Create<Packet>(LIGHT_PAYLOAD), receiver, EXPERIMENTAL_ETHERTYPE);
    device->Send(Create<Packet>(LIGHT_PAYLOAD), receiver, EXPERIMENTAL_ETHERTYPE);
}

bool
Received(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&)
{
    receivedBytes += Simulator::Now() >= Seconds(options.start) ? packet->GetSize() : 0;
    return true;
}

void
Transmitted(uint32_t node, Ptr<WifiPhy> phy, WifiConstPsduMap psdus, WifiTxVector vector, double)
{
    static bool afterCts = false;
    auto psdu = psdus.begin()->second;
    const WifiMacHeader& header = psdu->GetHeader(0);
    if (Simulator::Now() >= Seconds(options.start))
    {
        bool answer = header.IsCts() || header.IsAck() || header.IsBlockAck();
        attempts += !answer && !afterCts && !header.GetAddr1().IsGroup();
        answers += header.IsCts() || (answer && !afterCts);
        afterCts = header.IsCts() || (afterCts && !answer && !header.IsRts());
    }
    if (transmissions.is_open())
    {
        transmissions << Simulator::Now().GetNanoSeconds() << ','
                      << WifiPhy::CalculateTxDuration(psdus, vector, phy->GetPhyBand()).GetNanoSeconds() << ','
                      << psdu->GetSize() << ',' << node << ',' << header.GetTypeString() << ','
                      << psdu->GetNMpdus() << ',' << vector.GetMode() << '\n';
    }
}

void
SetDefaults()
{
    RngSeedManager::SetRun(options.seed);
    Config::SetDefault("ns3::PcapFileWrapper::CaptureSize", UintegerValue(options.snap));
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(1e6)));
    Config::SetDefault("ns3::StaWifiMac::MaxMissedBeacons", UintegerValue(1000000));
    Config::SetDefault("ns3::QosTxop::UseExplicitBarAfterMissedBlockAck", BooleanValue(options.blockAckRequests));
    Config::SetDefault("ns3::HtConfiguration::ShortGuardIntervalSupported", BooleanValue(options.guard == 400));
    Config::SetDefault("ns3::HeConfiguration::GuardInterval", TimeValue(NanoSeconds(std::max(options.guard, 800u))));
    uint32_t subframe = (options.payloadHigh + 42 + 3) / 4 * 4;
    uint32_t longest = options.aggregate > 1 ? options.aggregate * subframe : 0;
    Config::SetDefault("ns3::WifiMac::BE_MaxAmpduSize", UintegerValue(longest));
    if (options.rts)
    {
        Config::SetDefault("ns3::WifiRemoteStationManager::RtsCtsThreshold", UintegerValue(0));
    }
}

NetDeviceContainer
InstallWifi(const NodeContainer& nodes, YansWifiPhyHelper& phy)
{
    const std::map<std::string, WifiStandard> standards = {{"b", WIFI_STANDARD_80211b},
                                                           {"a", WIFI_STANDARD_80211a},
                                                           {"g", WIFI_STANDARD_80211g},
                                                           {"p", WIFI_STANDARD_80211p},
                                                           {"n", WIFI_STANDARD_80211n},
                                                           {"ac", WIFI_STANDARD_80211ac},
                                                           {"ax", WIFI_STANDARD_80211ax}};
    WifiHelper wifi;
    wifi.SetStandard(standards.at(options.standard));
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                 "DataMode", StringValue(options.dataMode),
                                 "ControlMode", StringValue(options.controlMode));
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    if (HasEdca())
    {
        phy.Set("ChannelSettings", StringValue("{0, " + std::to_string(options.width) + ", BAND_5GHZ, 0}"));
        for (auto name : {"Antennas", "MaxSupportedTxSpatialStreams", "MaxSupportedRxSpatialStreams"})
        {
            phy.Set(name, UintegerValue(options.streams));
        }
    }
    NetDeviceContainer devices;
    for (uint32_t node = 0; node < nodes.GetN(); node++)
    {
        bool adHoc = !options.infrastructure || node == nodes.GetN() - 1;
        WifiMacHelper mac;
        mac.SetType(adHoc ? "ns3::AdhocWifiMac" : node ? "ns3::StaWifiMac" : "ns3::ApWifiMac",
                    "Ssid", SsidValue(Ssid("scene")),
                    "QosSupported", BooleanValue(HasEdca()));
        devices.Add(wifi.Install(phy, mac, nodes.Get(node)));
    }
    return devices;
}

// Path loss is constant within 1 m, so without a spread every frame has the same power everywhere.
void
Place(const NodeContainer& nodes)
{
    auto places = CreateObject<ListPositionAllocator>();
    for (uint32_t node = 0; node < nodes.GetN(); node++)
    {
        bool central = node == 0 || node == nodes.GetN() - 1;
        double radius = central ? 0 : options.spread > 1 ? uniform->GetValue(1, options.spread) : 0.4;
        double angle = 2 * M_PI * node / (nodes.GetN() - 2);
        places->Add(Vector(radius * std::cos(angle), radius * std::sin(angle), 0));
    }
    MobilityHelper mobility;
    mobility.SetPositionAllocator(places);
    mobility.Install(nodes);
}

void
Connect(const NetDeviceContainer& devices)
{
    receiver = devices.Get(0)->GetAddress();
    devices.Get(0)->SetReceiveCallback(MakeCallback(&Received));
    for (uint32_t node = 0; node < devices.GetN() - 1; node++)
    {
        auto device = DynamicCast<WifiNetDevice>(devices.Get(node));
        auto mac = device->GetMac();
        auto phy = device->GetPhy();
        phy->TraceConnectWithoutContext("PhyTxPsduBegin", MakeBoundCallback(&Transmitted, node, phy));
        if (options.cwMin) // once the MAC has applied the standard's own values
        {
            Ptr<Txop> access = HasEdca() ? Ptr<Txop>(mac->GetQosTxop(AC_BE)) : mac->GetTxop();
            Simulator::Schedule(Seconds(options.start), [access] { access->SetMinCw(options.cwMin); });
        }
        if (node > stations.size())
        {
            Simulator::Schedule(Seconds(options.start), &SendLightly, device, false);
        }
        else if (node > 0)
        {
            stations[node - 1].device = device;
            if (options.warmUp)
            {
                Simulator::Schedule(Seconds(options.start - 0.4 * node / stations.size()), &WarmUp, device);
            }
            mac->TraceConnectWithoutContext("AckedMpdu", MakeBoundCallback(&Acknowledged, node - 1));
            mac->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(&Dropped, node - 1));
        }
    }
}

void
OpenOutputs(const NetDeviceContainer& devices, YansWifiPhyHelper& phy)
{
    auto listener = devices.Get(options.atReceiver ? 0 : devices.GetN() - 1);
    phy.SetPcapDataLinkType(options.radiotap ? WifiPhyHelper::DLT_IEEE802_11_RADIO : WifiPhyHelper::DLT_IEEE802_11);
    if (!options.pcap.empty())
    {
        phy.EnablePcap(options.pcap, listener, true, true);
    }
    if (!options.perNode.empty())
    {
        phy.EnablePcapAll(options.perNode, true);
        phy.EnableAsciiAll(options.perNode);
    }
    if (!options.trace.empty() && options.traceAll)
    {
        phy.EnableAsciiAll(AsciiTraceHelper().CreateFileStream(options.trace));
    }
    else if (!options.trace.empty())
    {
        phy.EnableAscii(options.trace, listener, true);
    }
    if (!options.transmissions.empty())
    {
        transmissions.open(options.transmissions);
        transmissions << "start,duration,size,sender,kind,mpdus,mode\n";
    }
    truth.open(options.truth);
    truth << std::fixed << std::setprecision(6) << "time,stations\n";
}

} // namespace

int
main(int argc, char** argv)
{
    ParseOptions(argc, argv);
    SetDefaults();
    uniform = CreateObject<UniformRandomVariable>();
    exponential = CreateObject<ExponentialRandomVariable>();
    std::vector<uint32_t> counts;
    std::istringstream words(options.counts);
    for (std::string word; std::getline(words, word, ',');)
    {
        counts.push_back(std::stoul(word));
    }
    stations.resize(*std::max_element(counts.begin(), counts.end()));

    NodeContainer nodes;
    nodes.Create(stations.size() + options.light + 2);
    YansWifiPhyHelper phy;
    Place(nodes);
    NetDeviceContainer devices = InstallWifi(nodes, phy);
    Connect(devices);
    OpenOutputs(devices, phy);
    if (options.start > 0)
    {
        WriteTruth();
    }
    for (size_t step = 0; step < counts.size(); step++)
    {
        Simulator::Schedule(Seconds(options.start + step * options.step), &SwitchOn, counts[step]);
    }
    double end = options.start + counts.size() * options.step;
    Simulator::Stop(Seconds(end));
    Simulator::Run();
    truth << end << ",0\n";
    std::cout << receivedBytes << ' ' << attempts << ' ' << answers << '\n';
    stations.clear();
    Simulator::Destroy();
}
