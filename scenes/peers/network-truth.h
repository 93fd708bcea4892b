// The truth of network.cc: which queues compete, and when something is on the air.
// It takes each change from inside ns-3's channel access, and shares no code or method with the plugin.

#pragma once

#include "ns3/frame-exchange-manager.h"
#include "ns3/net-device-container.h"
#include "ns3/node.h"
#include "ns3/qos-txop.h"
#include "ns3/simulator.h"
#include "ns3/wifi-mac-helper.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-psdu.h"

#include <fstream>
#include <functional>
#include <iomanip>

namespace ns3
{

struct Watch
{
    std::function<void()> changed = [] {};
};

// A Txop or QosTxop that tells when it asks for the channel and when it releases it.
template <typename Access>
class Watched : public Access, public Watch
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId id = TypeId(Access::GetTypeId().GetName() + "Watched")
                               .SetParent<Access>()
                               .template AddConstructor<Watched>();
        return id;
    }

    void NotifyAccessRequested(uint8_t link) override
    {
        Access::NotifyAccessRequested(link);
        changed();
    }

    void NotifyChannelReleased(uint8_t link) override
    {
        Access::NotifyChannelReleased(link);
        changed();
    }

    // The loser of an internal collision is released past the method above, but draws a backoff.
    void GenerateBackoff(uint8_t link) override
    {
        Access::GenerateBackoff(link);
        changed();
    }
};

struct WatchedMacHelper : WifiMacHelper
{
    WatchedMacHelper()
    {
        m_dcf.SetTypeId(Watched<Txop>::GetTypeId());
        for (auto& [category, factory] : m_edca)
        {
            factory.SetTypeId(Watched<QosTxop>::GetTypeId());
        }
    }
};

class Truth
{
  public:
    Truth(const std::string& name, const NetDeviceContainer& devices, uint8_t link, bool transmissions)
        : m_link(link),
          m_held(devices.GetN()),
          m_counts(name + ".truth.csv"),
          m_changes(name + ".devices.csv"),
          m_shares(name + ".busy.csv")
    {
        m_counts << std::fixed << "time,stations\n0.000000,0\n";
        m_changes << std::fixed << "time,address,category,competing\n";
        if (transmissions)
        {
            m_transmissions.open(name + ".transmissions.csv");
            m_transmissions << "start,duration,size,sender,kind,mpdus,mode,receiver,tid\n";
        }
        for (uint32_t node = 0; node < devices.GetN(); node++)
        {
            Connect(node, DynamicCast<WifiNetDevice>(devices.Get(node)));
        }
    }

    void Finish()
    {
        Flush();
        m_counts << Simulator::Now().GetSeconds() << ",0\n";
        m_shares << std::fixed << "time,busy\n";
        int64_t end = Simulator::Now().GetNanoSeconds();
        m_busy.resize((end + BIN - 1) / BIN);
        m_busy.back() -= std::clamp<int64_t>(m_busyUntil - end, 0, m_busy.size() * BIN - end);
        for (int64_t bin = 0; bin * BIN < end; bin++)
        {
            m_shares << std::setprecision(1) << 1e-9 * BIN * bin << ',' << std::setprecision(5)
                     << double(m_busy[bin]) / std::min(BIN, end - bin * BIN) << '\n';
        }
    }

  private:
    static constexpr int64_t BIN = 100'000'000; // ns

    struct Queue
    {
        uint32_t node;
        const char* category;
        Txop* access;
        WifiMac* mac;
        bool competing = false, written = false;
    };

    void Connect(uint32_t node, Ptr<WifiNetDevice> device)
    {
        auto mac = device->GetMac();
        auto phy = device->GetPhy(m_link);
        phy->TraceConnectWithoutContext("PhyTxPsduBegin", MakeCallback(&Truth::Sent, this, node, phy->GetPhyBand()));
        auto watch = [&](const char* category, Ptr<Txop> access) {
            dynamic_cast<Watch&>(*access).changed = [this, index = m_queues.size()] { Changed(index); };
            m_queues.push_back({node, category, PeekPointer(access), PeekPointer(mac)});
        };
        if (!mac->GetQosSupported())
        {
            return watch("best_effort", mac->GetTxop());
        }
        watch("background", mac->GetQosTxop(AC_BK));
        watch("best_effort", mac->GetQosTxop(AC_BE));
        watch("video", mac->GetQosTxop(AC_VI));
        watch("voice", mac->GetQosTxop(AC_VO));
    }

    // A queue that releases the channel and asks again within the microsecond has not changed.
    void Changed(size_t index)
    {
        if (int64_t now = Simulator::Now().GetMicroSeconds(); now != m_microsecond)
        {
            Flush();
            m_microsecond = now;
        }
        Queue& queue = m_queues[index];
        auto link = queue.mac->GetLinkForPhy(m_link);
        queue.competing = link && queue.access->GetAccessStatus(*link) != Txop::NOT_REQUESTED;
        m_touched.push_back(index);
    }

    void Flush()
    {
        int before = m_count;
        for (size_t index : m_touched)
        {
            Queue& queue = m_queues[index];
            if (queue.competing != queue.written)
            {
                queue.written = queue.competing;
                m_changes << 1e-6 * m_microsecond << ',' << Address(queue) << ',' << queue.category << ','
                          << queue.competing << '\n';
                m_count -= m_held[queue.node] > 0;
                m_held[queue.node] += queue.competing ? 1 : -1;
                m_count += m_held[queue.node] > 0;
            }
        }
        m_touched.clear();
        if (m_count != before)
        {
            m_counts << 1e-6 * m_microsecond << ',' << m_count << '\n';
        }
    }

    Mac48Address Address(const Queue& queue) const
    {
        return queue.mac->GetFrameExchangeManager(queue.mac->GetLinkForPhy(m_link).value_or(0))->GetAddress();
    }

    void Sent(uint32_t node, WifiPhyBand band, WifiConstPsduMap psdus, WifiTxVector vector, double)
    {
        int64_t start = Simulator::Now().GetNanoSeconds();
        int64_t duration = WifiPhy::CalculateTxDuration(psdus, vector, band).GetNanoSeconds();
        for (m_busyUntil = std::max(m_busyUntil, start); m_busyUntil < start + duration;)
        {
            size_t bin = m_busyUntil / BIN;
            int64_t until = std::min<int64_t>(start + duration, (bin + 1) * BIN);
            m_busy.resize(bin + 1);
            m_busy[bin] += until - m_busyUntil;
            m_busyUntil = until;
        }
        if (m_transmissions.is_open())
        {
            auto& [station, psdu] = *psdus.begin();
            const WifiMacHeader& header = psdu->GetHeader(0);
            size_t size = 0, mpdus = 0;
            for (auto& [receiver, part] : psdus)
            {
                size += part->GetSize();
                for (auto& mpdu : *part)
                {
                    mpdus += mpdu->GetHeader().IsCtl() == header.IsCtl(); // not a trigger that travels with data
                }
            }
            m_transmissions << start << ',' << duration << ',' << size << ',' << node << ','
                            << header.GetTypeString() << ',' << mpdus << ',' << vector.GetMode(station)
                            << (vector.IsUlMu() ? "/uplink" : vector.IsDlMu() ? "/downlink" : "") << ','
                            << header.GetAddr1() << ',' << (header.IsQosData() ? header.GetQosTid() : -1) << '\n';
        }
    }

    uint8_t m_link;
    std::vector<Queue> m_queues;
    std::vector<size_t> m_touched;
    std::vector<int> m_held;     // competing queues of each node
    std::vector<int64_t> m_busy; // ns of each bin
    int m_count = 0;
    int64_t m_microsecond = 0, m_busyUntil = 0;
    std::ofstream m_counts, m_changes, m_shares, m_transmissions;
};

} // namespace ns3
