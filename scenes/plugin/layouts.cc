// Networks that are more than one cell, each with a log and a table of what every device's own MAC counted.
// --layout is one of:
//   channels    four pairs on four channels of one YansWifiChannel
//   apart       two pairs that both send at once unharmed, and a logged device between them that hears both
//   latecomers  two stations, and from 0.3 s three more that are made then and are not logged
//   windows     ten stations whose CWmin is 127, unlike their receiver's

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wifi-module.h"
#include "ns3/wifiest-helper.h"

#include <deque>
#include <iostream>

using namespace ns3;

namespace
{

struct Sender
{
    void Send()
    {
        device->Send(Create<Packet>(1000), receiver, 0x88b5);
    }

    void Acked(Ptr<const WifiMpdu>)
    {
        acked++;
        Simulator::ScheduleNow(&Sender::Send, this);
    }

    void Dropped(WifiMacDropReason, Ptr<const WifiMpdu>)
    {
        dropped++;
        Simulator::ScheduleNow(&Sender::Send, this);
    }

    void Failed(Mac48Address)
    {
        failed++;
    }

    Ptr<WifiNetDevice> device;
    Address receiver;
    Address address{device->GetAddress()};
    uint32_t acked{0}, dropped{0}, failed{0};
};

std::deque<Sender> senders;
NetDeviceContainer devices;
Ptr<YansWifiChannel> channel;

Ptr<WifiNetDevice>
Make(double x, int number = 36)
{
    const auto node = CreateObject<Node>();
    MobilityHelper().Install(node);
    node->GetObject<MobilityModel>()->SetPosition({x, 0, 0});
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("ChannelSettings", StringValue("{" + std::to_string(number) + ", 20, BAND_5GHZ, 0}"));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue("OfdmRate24Mbps"));
    devices.Add(wifi.Install(phy, mac, node));
    return DynamicCast<WifiNetDevice>(node->GetDevice(0));
}

Ptr<WifiNetDevice>
Saturate(Ptr<WifiNetDevice> device, Ptr<NetDevice> receiver)
{
    Sender* sender = &senders.emplace_back(Sender{device, receiver->GetAddress()});
    device->GetMac()->TraceConnectWithoutContext("AckedMpdu", MakeCallback(&Sender::Acked, sender));
    device->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeCallback(&Sender::Dropped, sender));
    device->GetRemoteStationManager()->TraceConnectWithoutContext("MacTxDataFailed",
                                                                  MakeCallback(&Sender::Failed, sender));
    for (int spare = 0; spare < 2; spare++)
    {
        Simulator::Schedule(MilliSeconds(1) + MicroSeconds(20 * senders.size()), &Sender::Send, sender);
    }
    return device;
}

void
AddStations(int count)
{
    for (int index = 0; index < count; index++)
    {
        Saturate(Make(0), devices.Get(0));
    }
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string layout;
    CommandLine command;
    command.AddValue("layout", "The network", layout);
    command.Parse(argc, argv);
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Hours(1)));
    channel = YansWifiChannelHelper::Default().Create();

    if (layout == "channels")
    {
        for (int number : {36, 40, 44, 48})
        {
            const auto receiver = Make(0, number);
            Saturate(Make(1, number), receiver);
        }
    }
    else if (layout == "apart")
    {
        Make(0);
        for (double side : {-1, 1})
        {
            const auto receiver = Make(41 * side);
            Saturate(Make(40 * side), receiver);
        }
    }
    else
    {
        Make(0);
        AddStations(layout == "windows" ? 10 : 2);
    }
    if (layout == "latecomers")
    {
        Simulator::Schedule(Seconds(0.3), &AddStations, 3);
    }
    for (size_t index = 0; layout == "windows" && index < senders.size(); index++)
    {
        Simulator::Schedule(MicroSeconds(1), [index] { senders[index].device->GetMac()->GetTxop()->SetMinCw(127); });
    }
    WifiestHelper().EnableLog("log.csv", devices);
    Simulator::Stop(Seconds(1));
    Simulator::Run();
    std::cout << "address,delivered,dropped,failed\n";
    for (const Sender& sender : senders)
    {
        std::cout << Mac48Address::ConvertFrom(sender.address) << ',' << sender.acked << ',' << sender.dropped << ','
                  << sender.failed << '\n';
    }
    Simulator::Destroy();
    return 0;
}
