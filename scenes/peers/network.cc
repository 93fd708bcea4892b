// A network with access points and IP traffic, for ns-3.44. Its one argument is a plan that network_run.py writes.
// It prints the payload bytes that each flow delivered.

#include "network-traffic.h"
#include "network-truth.h"

#include "ns3/arp-cache.h"
#include "ns3/boolean.h"
#include "ns3/config.h"
#include "ns3/constant-position-mobility-model.h"
#include "ns3/he-configuration.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-interface.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/spectrum-wifi-helper.h"
#include "ns3/ssid.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"
#include "ns3/yans-wifi-helper.h"

#include <deque>
#include <iostream>

using namespace ns3;

namespace
{

constexpr double WALL_LOSS = 200; // dB between hidden groups: nothing is left to sense

struct Radio
{
    std::string role, standard, manager, dataMode, controlMode; // role: the MAC's class
    int cell, group, streams, qos;
    double x, y;
};

struct Link
{
    std::string channel;
    double referenceLoss; // dB at 1 m
};

struct Plan
{
    std::map<std::string, std::string> settings;
    std::vector<Link> links;
    std::vector<Radio> radios; // one for each node
    std::deque<Flow> flows;

    double Number(const std::string& name) const
    {
        return std::stod(settings.at(name));
    }
};

Plan
ReadPlan(const char* path)
{
    Plan plan;
    std::ifstream file(path);
    for (std::string kind, name, value; file >> kind;)
    {
        if (kind == "default" && file >> name >> value)
        {
            Config::SetDefault(name, StringValue(value));
        }
        else if (kind == "set")
        {
            file >> name >> plan.settings[name];
        }
        else if (kind == "link")
        {
            Link& link = plan.links.emplace_back();
            file >> link.channel >> link.referenceLoss;
        }
        else if (kind == "radio")
        {
            Radio& r = plan.radios.emplace_back();
            file >> r.role >> r.standard >> r.manager >> r.dataMode >> r.controlMode;
            file >> r.cell >> r.group >> r.streams >> r.qos >> r.x >> r.y;
        }
        else
        {
            file >> plan.flows.emplace_back();
        }
    }
    return plan;
}

NodeContainer
Place(const Plan& plan)
{
    NodeContainer nodes(plan.radios.size());
    for (uint32_t node = 0; node < nodes.GetN(); node++)
    {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition({plan.radios[node].x, plan.radios[node].y, 0});
        nodes.Get(node)->AggregateObject(place);
    }
    return nodes;
}

Ptr<PropagationLossModel>
PathLoss(const Plan& plan, const Link& link, const NodeContainer& nodes)
{
    auto distance = CreateObject<LogDistancePropagationLossModel>();
    distance->SetReference(1, link.referenceLoss);
    auto walls = CreateObject<MatrixPropagationLossModel>();
    walls->SetDefaultLoss(0);
    for (uint32_t a = 0; a < nodes.GetN(); a++)
    {
        for (uint32_t b = 0; b < a; b++)
        {
            int one = plan.radios[a].group, other = plan.radios[b].group;
            if (one && other && one != other)
            {
                walls->SetLoss(nodes.Get(a)->GetObject<MobilityModel>(),
                               nodes.Get(b)->GetObject<MobilityModel>(),
                               WALL_LOSS);
            }
        }
    }
    distance->SetNext(walls);
    return distance;
}

// The Yans PHY costs much less, but knows neither OFDMA nor several links.
std::shared_ptr<WifiPhyHelper>
MakePhy(const Plan& plan, const NodeContainer& nodes)
{
    auto delay = CreateObject<ConstantSpeedPropagationDelayModel>();
    if (!plan.Number("spectrum"))
    {
        auto channel = CreateObject<YansWifiChannel>();
        channel->SetPropagationLossModel(PathLoss(plan, plan.links[0], nodes));
        channel->SetPropagationDelayModel(delay);
        auto phy = std::make_shared<YansWifiPhyHelper>();
        phy->SetChannel(channel);
        phy->Set("ChannelSettings", StringValue(plan.links[0].channel));
        return phy;
    }
    auto phy = std::make_shared<SpectrumWifiPhyHelper>(plan.links.size());
    for (uint8_t index = 0; index < plan.links.size(); index++)
    {
        const Link& link = plan.links[index];
        auto channel = CreateObject<MultiModelSpectrumChannel>();
        channel->AddPropagationLossModel(PathLoss(plan, link, nodes));
        channel->SetPropagationDelayModel(delay);
        const FrequencyRange& range = link.channel.find("BAND_2") != std::string::npos   ? WIFI_SPECTRUM_2_4_GHZ
                                      : link.channel.find("BAND_5") != std::string::npos ? WIFI_SPECTRUM_5_GHZ
                                                                                         : WIFI_SPECTRUM_6_GHZ;
        phy->AddChannel(channel, range);
        phy->AddPhyToFreqRangeMapping(index, range);
        phy->Set(index, "ChannelSettings", StringValue(link.channel));
    }
    return phy;
}

Ptr<NetDevice>
InstallRadio(const Plan& plan, const Radio& radio, WifiPhyHelper& phy, Ptr<Node> node)
{
    WifiHelper wifi;
    wifi.SetStandard("802.11" + radio.standard);
    if (radio.manager == "ns3::ConstantRateWifiManager")
    {
        wifi.SetRemoteStationManager(radio.manager,
                                     "DataMode", StringValue(radio.dataMode),
                                     "ControlMode", StringValue(radio.controlMode));
    }
    else
    {
        wifi.SetRemoteStationManager(radio.manager);
    }
    for (auto name : {"Antennas", "MaxSupportedTxSpatialStreams", "MaxSupportedRxSpatialStreams"})
    {
        phy.Set(name, UintegerValue(radio.streams));
    }
    WatchedMacHelper mac;
    mac.SetType(radio.role,
                "Ssid", SsidValue(Ssid("cell-" + std::to_string(radio.cell))),
                "QosSupported", BooleanValue(radio.qos));
    if (radio.role == "ns3::ApWifiMac" && plan.Number("ofdma"))
    {
        mac.SetMultiUserScheduler("ns3::RrMultiUserScheduler");
    }
    if (plan.Number("reuse") && radio.standard == "ax" && radio.cell >= 0)
    {
        wifi.SetObssPdAlgorithm("ns3::ConstantObssPdAlgorithm");
    }
    auto device = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
    if (plan.Number("reuse") && radio.role == "ns3::ApWifiMac")
    {
        device->GetHeConfiguration()->SetAttribute("BssColor", UintegerValue(radio.cell + 1));
    }
    return device;
}

Ipv4InterfaceContainer
InstallInternet(const Plan& plan, const NetDeviceContainer& devices)
{
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    for (uint32_t node = 0; node < devices.GetN(); node++)
    {
        stack.Install(devices.Get(node)->GetNode());
    }
    Ipv4InterfaceContainer interfaces = Ipv4AddressHelper("10.0.0.0", "255.255.0.0").Assign(devices);
    if (!plan.Number("queueDisc"))
    {
        TrafficControlHelper().Uninstall(devices);
    }
    return interfaces;
}

// A request for an address that is lost under overload would silence a flow for 100 s.
void
FillArpCaches(Ipv4InterfaceContainer interfaces)
{
    for (auto own = interfaces.Begin(); own != interfaces.End(); own++)
    {
        auto cache = DynamicCast<Ipv4L3Protocol>(own->first)->GetInterface(own->second)->GetArpCache();
        for (auto other = interfaces.Begin(); other != interfaces.End(); other++)
        {
            auto entry = cache->Add(other->first->GetAddress(other->second, 0).GetLocal());
            entry->SetMacAddress(other->first->GetNetDevice(other->second)->GetAddress());
            entry->MarkAutoGenerated();
        }
    }
}

void
Record(const Plan& plan, WifiPhyHelper& phy, Ptr<NetDevice> sniffer)
{
    phy.SetPcapDataLinkType(WifiPhyHelper::DLT_IEEE802_11_RADIO);
    phy.SetPcapCaptureType(plan.links.size() > 1 ? WifiPhyHelper::PcapCaptureType::PCAP_PER_PHY
                                                 : WifiPhyHelper::PcapCaptureType::PCAP_PER_DEVICE);
    if (plan.settings.contains("pcap"))
    {
        phy.EnablePcap(plan.settings.at("pcap"), sniffer, true, true);
    }
    if (plan.settings.contains("trace"))
    {
        phy.EnableAscii(plan.settings.at("trace"), sniffer, true);
    }
}

} // namespace

// A plugin that is linked in defines this, and is called before the run.
void Instrument(const NetDeviceContainer& devices, const std::string& name) __attribute__((weak));

int
main(int, char** argv)
{
    Plan plan = ReadPlan(argv[1]);
    RngSeedManager::SetRun(plan.Number("seed"));
    NodeContainer nodes = Place(plan);
    auto phy = MakePhy(plan, nodes);
    NetDeviceContainer devices;
    for (uint32_t node = 0; node < nodes.GetN(); node++)
    {
        devices.Add(InstallRadio(plan, plan.radios[node], *phy, nodes.Get(node)));
    }
    Ipv4InterfaceContainer interfaces = InstallInternet(plan, devices);
    Simulator::Schedule(Seconds(plan.Number("start")), &FillArpCaches, interfaces);
    uint16_t port = 5000;
    for (Flow& flow : plan.flows)
    {
        flow.Install(nodes, interfaces, port++);
    }
    Record(plan, *phy, devices.Get(plan.Number("sniffer")));
    Truth truth(plan.settings.at("name"), devices, plan.Number("link"), plan.Number("transmissions"));
    if (Instrument)
    {
        Instrument(devices, plan.settings.at("name"));
    }
    Simulator::Stop(Seconds(plan.Number("end")));
    Simulator::Run();
    truth.Finish();
    for (const Flow& flow : plan.flows)
    {
        std::cout << flow.delivered << '\n';
    }
    Simulator::Destroy();
}
