#ifndef WIFIEST_SATURATED_CELL_H
#define WIFIEST_SATURATED_CELL_H

#include "ns3/config.h"
#include "ns3/mobility-helper.h"
#include "ns3/packet.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-mpdu.h"
#include "ns3/wifi-net-device.h"
#include "ns3/yans-wifi-helper.h"

#include <deque>

namespace ns3
{

/// The scene of the examples: 802.11a stations in one place, which send to node 0 at 54 Mb/s.
class SaturatedCell
{
  public:
    /// Make the receiver and so many stations, all of them switched off.
    explicit SaturatedCell(uint32_t stations)
    {
        Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Hours(1)));
        NodeContainer nodes(stations + 1);
        MobilityHelper().Install(nodes);
        YansWifiPhyHelper phy;
        phy.SetChannel(YansWifiChannelHelper::Default().Create());
        WifiMacHelper mac;
        mac.SetType("ns3::AdhocWifiMac");
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211a);
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                     "DataMode",
                                     StringValue("OfdmRate54Mbps"));
        devices = wifi.Install(phy, mac, nodes);
        for (uint32_t node = 1; node <= stations; node++)
        {
            Station& station = m_stations.emplace_back(Station{this, devices.Get(node)});
            const auto sender = DynamicCast<WifiNetDevice>(station.device)->GetMac();
            sender->TraceConnectWithoutContext("AckedMpdu",
                                               MakeCallback(&Station::Acked, &station));
            sender->TraceConnectWithoutContext("DroppedMpdu",
                                               MakeCallback(&Station::Dropped, &station));
        }
    }

    /// From now on, the first `count` stations always have a frame, and the others get no more.
    void SwitchOn(uint32_t count)
    {
        for (uint32_t index = 0; index < m_stations.size(); index++)
        {
            m_stations[index].isOn = index < count;
            m_stations[index].Refill();
        }
    }

    NetDeviceContainer devices; //!< The receiver, and then the stations
    uint64_t deliveredBytes{0}; //!< Acknowledged payload

  private:
    static constexpr uint32_t PAYLOAD = 1000;     //!< Bytes
    static constexpr uint16_t ETHERTYPE = 0x88b5; //!< Reserved for experiments

    /// A source that keeps two frames in its device's queue.
    struct Station
    {
        /// Top up the queue.
        void Refill()
        {
            for (; isOn && queued < 2; queued++)
            {
                device->Send(Create<Packet>(PAYLOAD),
                             cell->devices.Get(0)->GetAddress(),
                             ETHERTYPE);
            }
        }

        /// Sink of AckedMpdu.
        void Acked(Ptr<const WifiMpdu> /* mpdu */)
        {
            cell->deliveredBytes += PAYLOAD;
            Replace();
        }

        /// Sink of DroppedMpdu.
        void Dropped(WifiMacDropReason /* reason */, Ptr<const WifiMpdu> /* mpdu */)
        {
            Replace();
        }

        /// A frame is leaving the queue.
        void Replace()
        {
            queued--;
            Simulator::ScheduleNow(&Station::Refill, this);
        }

        SaturatedCell* cell;   //!< Its owner
        Ptr<NetDevice> device; //!< Its device
        bool isOn{false};      //!< Whether it makes frames
        uint32_t queued{0};    //!< Frames in the queue
    };

    std::deque<Station> m_stations; //!< The sources
};

} // namespace ns3

#endif /* WIFIEST_SATURATED_CELL_H */
