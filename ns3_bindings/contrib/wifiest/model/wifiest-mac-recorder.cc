#include "wifiest-mac-recorder.h"

#include "wifiest-sink.h"

#include "ns3/channel.h"
#include "ns3/simulator.h"
#include "ns3/txop.h"
#include "ns3/wifi-mac-queue.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-psdu.h"

#include <algorithm>
#include <set>
#include <utility>

namespace ns3
{
namespace wifiest
{
namespace
{

/// Call a function with each packet of an MPDU, which has several if it is an A-MSDU.
template <typename Function>
void
ForEachPacket(const WifiMpdu& mpdu, Function function)
{
    const WifiMacHeader& header = mpdu.GetHeader();
    if (header.HasData() && header.IsQosData() && header.IsQosAmsdu())
    {
        for (const auto& [packet, subframeHeader] : mpdu)
        {
            function(packet);
        }
    }
    else if (header.HasData())
    {
        function(mpdu.GetPacket());
    }
}

/// @return what an MPDU tells of one of its packets
Fate
Describe(const WifiMpdu& mpdu, const Packet& packet)
{
    const WifiMacHeader& header = mpdu.GetHeader();
    const Category category = header.IsQosData() ? GetCategory(header.GetQosTid()) : BEST_EFFORT;
    return {Fate::DELIVERED, Simulator::Now(), 0, {}, header.GetAddr1(), category, packet.GetSize()};
}

} // namespace

MacRecorder::MacRecorder(Ptr<WifiNetDevice> device, Sink& sink, bool tellsRules)
    : m_sink(sink),
      m_tellsRules(tellsRules)
{
    for (uint8_t phy = 0; phy < device->GetNPhys(); phy++)
    {
        Link& link = m_links.emplace_back(this, device, phy);
        link.medium->AddWatcher(link.radio, &link);
        device->GetPhy(phy)->TraceConnectWithoutContext(
            "PhyTxPsduBegin",
            MakeSink<WifiConstPsduMap, WifiTxVector, double>(
                [this, &link](const WifiConstPsduMap& psdus, auto&&...) {
                    NotifySending(link, psdus);
                }));
    }
    Connect(device);
}

void
MacRecorder::Connect(Ptr<WifiNetDevice> device)
{
    using Mpdu = Ptr<const WifiMpdu>;
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        Txop* function = m_links.front().access.GetFunctions()[category];
        if (!function)
        {
            continue;
        }
        const auto onBackoff = [this, category](uint32_t /* slots */, uint8_t id) {
            for (Link& link : m_links)
            {
                link.NotifyBackoff(static_cast<Category>(category), id);
            }
        };
        WifiMacQueue* queue = PeekPointer(function->GetWifiMacQueue());
        // A queue gives no reason when it pushes out an old packet, or is emptied.
        const auto onRemoved = [this, queue](const Mpdu& mpdu) {
            bool isOld = false;
            ForEachPacket(*mpdu, [&](const Ptr<const Packet>& packet) {
                const auto found = m_queue.find(PeekPointer(packet));
                isOld |= found != m_queue.end() &&
                         Simulator::Now() - found->second.arrival >= queue->GetMaxDelay();
            });
            NotifyDiscarded(*mpdu, isOld ? Fate::EXPIRED : Fate::OVERFLOWED);
        };
        function->TraceConnectWithoutContext("BackoffTrace", MakeSink<uint32_t, uint8_t>(onBackoff));
        queue->TraceConnectWithoutContext("DropAfterDequeue", MakeSink<Mpdu>(onRemoved));
        queue->TraceConnectWithoutContext("Enqueue", MakeSink<Mpdu>([this](const Mpdu& mpdu) {
                                              NotifyQueued(*mpdu);
                                          }));
    }

    const auto onDropped = [this](WifiMacDropReason reason, const Mpdu& mpdu) {
        if (reason == WIFI_MAC_DROP_FAILED_ENQUEUE)
        {
            m_overflowed += mpdu->GetHeader().HasData();
            return;
        }
        NotifyDiscarded(*mpdu,
                        reason == WIFI_MAC_DROP_EXPIRED_LIFETIME ? Fate::EXPIRED : Fate::DROPPED);
    };
    const auto timeOut = [this](Mac48Address sender) {
        for (Link& link : m_links)
        {
            link.NotifyTimeout(sender);
        }
    };
    const auto onMpduTimeout = [timeOut](uint8_t, const Mpdu& mpdu, const WifiTxVector&) {
        timeOut(mpdu->GetHeader().GetAddr2());
    };
    const auto onPsduTimeout = [timeOut](uint8_t, const Ptr<const WifiPsdu>& psdu, auto&&) {
        timeOut(psdu->GetHeader(0).GetAddr2());
    };
    using Addresses = const std::set<Mac48Address>*;
    const auto onMapTimeout = [timeOut](uint8_t, WifiPsduMap* psdus, Addresses silent, size_t all) {
        if (silent->size() == all && !psdus->empty())
        {
            timeOut(psdus->begin()->second->GetHeader(0).GetAddr2());
        }
    };
    const Ptr<WifiMac> mac = device->GetMac();
    mac->TraceConnectWithoutContext("AckedMpdu", MakeSink<Mpdu>([this](const Mpdu& mpdu) {
                                        NotifyAcknowledged(*mpdu);
                                    }));
    mac->TraceConnectWithoutContext("DroppedMpdu", MakeSink<WifiMacDropReason, Mpdu>(onDropped));
    mac->TraceConnectWithoutContext("MpduResponseTimeout",
                                    MakeSink<uint8_t, Mpdu, const WifiTxVector&>(onMpduTimeout));
    mac->TraceConnectWithoutContext(
        "PsduResponseTimeout",
        MakeSink<uint8_t, Ptr<const WifiPsdu>, const WifiTxVector&>(onPsduTimeout));
    mac->TraceConnectWithoutContext(
        "PsduMapResponseTimeout",
        MakeSink<uint8_t, WifiPsduMap*, Addresses, size_t>(onMapTimeout));
}

void
MacRecorder::Flush()
{
    if (m_overflowed > 0)
    {
        m_sink.Write(m_links.front().GetSource(),
                     Fate{Fate::OVERFLOWED, Simulator::Now(), std::exchange(m_overflowed, 0)});
    }
}

void
MacRecorder::NotifyQueued(const WifiMpdu& mpdu)
{
    const WifiMacHeader& header = mpdu.GetHeader();
    if (!header.HasData() || (header.IsQosData() && header.IsQosAmsdu())) // its packets are known
    {
        return;
    }
    const Ptr<const Packet> packet = mpdu.GetPacket();
    Queued queued{packet, Describe(mpdu, *packet), Simulator::Now()};
    if (header.IsMoreFragments() || header.GetFragmentNumber() > 0)
    {
        // It takes the place of the packet, or of the fragment before it.
        auto whole = m_queue.end();
        for (auto other = m_queue.begin(); other != m_queue.end(); other++)
        {
            const bool isOlder =
                whole == m_queue.end() || other->second.arrival < whole->second.arrival;
            whole = isOlder && other->first->GetUid() == packet->GetUid() ? other : whole;
        }
        if (whole != m_queue.end())
        {
            queued = {packet, whole->second.fate, whole->second.arrival};
            m_queue.erase(whole);
        }
    }
    m_queue.insert_or_assign(PeekPointer(packet), queued);
}

void
MacRecorder::NotifySending(Link& link, const WifiConstPsduMap& psdus)
{
    link.sending.clear();
    for (const auto& [station, psdu] : psdus)
    {
        for (const auto& mpdu : *psdu)
        {
            const WifiMacHeader& header = mpdu->GetHeader();
            link.isOneWay =
                header.GetAddr1().IsGroup() || (header.IsQosData() && header.IsQosNoAck());
            ForEachPacket(*mpdu, [&](const Ptr<const Packet>& packet) {
                link.sending.push_back(PeekPointer(packet));
            });
        }
    }
}

void
MacRecorder::NotifyAcknowledged(const WifiMpdu& mpdu)
{
    if (mpdu.GetHeader().IsMoreFragments())
    {
        return;
    }
    const auto found = std::find_if(m_links.begin(), m_links.end(), [](const Link& link) {
        return link.access.HasJustReceived();
    });
    const Link& link = found == m_links.end() ? m_links.front() : *found;
    ForEachPacket(mpdu, [&](const Ptr<const Packet>& packet) {
        if (m_queue.count(PeekPointer(packet)) > 0)
        {
            Settle(PeekPointer(packet), Fate::DELIVERED, link);
        }
        else // it was queued before the log began
        {
            m_sink.Write(link.GetSource(), Describe(mpdu, *packet));
        }
    });
}

void
MacRecorder::NotifyDiscarded(const WifiMpdu& mpdu, Fate::Kind kind)
{
    const bool hasTurn =
        std::any_of(m_links.begin(), m_links.end(), [](const Link& link) { return !!link.turn; });
    ForEachPacket(mpdu, [&](const Ptr<const Packet>& packet) {
        if (kind == Fate::EXPIRED && hasTurn) // ns-3 may yet take an acknowledgement for it
        {
            m_overdue.push_back(packet);
        }
        else if (kind == Fate::OVERFLOWED)
        {
            m_overflowed += m_queue.erase(PeekPointer(packet));
        }
        else
        {
            Settle(PeekPointer(packet), kind, m_links.front());
        }
    });
}

void
MacRecorder::Settle(const Packet* packet, Fate::Kind kind, const Link& link)
{
    const auto found = m_queue.find(packet);
    if (found == m_queue.end())
    {
        return;
    }
    Fate fate = found->second.fate;
    fate.kind = kind;
    fate.time = kind == Fate::DELIVERED || kind == Fate::BROADCAST ? fate.time : Simulator::Now();
    fate.delay = fate.time - found->second.arrival;
    m_queue.erase(found);
    m_sink.Write(link.GetSource(), fate);
}

void
MacRecorder::SettleOverdue()
{
    for (const auto& packet : std::exchange(m_overdue, {}))
    {
        Settle(PeekPointer(packet), Fate::EXPIRED, m_links.front());
    }
}

MacRecorder::Link::Link(MacRecorder* recorder, Ptr<WifiNetDevice> device, uint8_t phy)
    : owner(recorder),
      access(device, phy),
      medium(Medium::Of(device->GetPhy(phy)->GetChannel())),
      radio(medium->FindRadio(device->GetPhy(phy)))
{
    waitingSince.fill(Simulator::Now());
}

MacRecorder::Source
MacRecorder::Link::GetSource() const
{
    return {PeekPointer(medium), radio, medium->GetAddress(radio)};
}

void
MacRecorder::Link::NotifySent(const Transmission& transmission)
{
    for (const Packet* packet : sending)
    {
        if (const auto found = owner->m_queue.find(packet); found != owner->m_queue.end())
        {
            found->second.fate.count++;
            found->second.fate.time = transmission.end;
        }
        if (isOneWay)
        {
            owner->Settle(packet, Fate::BROADCAST, *this);
        }
    }
    sending.clear();
    const bool isAnswer = transmission.isResponse && transmission.to != transmission.from;
    if (isAnswer || transmission.notes & Exchange::BEACON)
    {
        return;
    }
    JudgeBroadcast();
    // Without a TXOP limit, EDCA holds the channel only once its first frame has begun.
    if (!turn || transmission.category == NO_CATEGORY)
    {
        turn = Turn{transmission.start};
        isProtected = false;
        if (owner->m_tellsRules)
        {
            const Rules before = rules;
            access.ReadRules(BEST_EFFORT, rules);
            if (!(rules == before))
            {
                owner->m_sink.Write(GetSource(), rules);
            }
        }
    }
    isBroadcasting = !transmission.expectsResponse && transmission.load.frames > 0;
    turn->attempts += (transmission.expectsResponse || isBroadcasting) && !isProtected;
    isProtected = transmission.isRts;
    lastFrame = medium->End() - 1;
}

void
MacRecorder::Link::NotifyCompeting(uint8_t before, uint8_t after)
{
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        if ((before ^ after) >> category & 1)
        {
            waitingSince[category] = after >> category & 1 ? Simulator::Now() : Time::Max();
        }
    }
}

void
MacRecorder::Link::NotifyTimeout(Mac48Address sender)
{
    if (turn && (owner->m_links.size() == 1 || sender == access.GetAddress()))
    {
        (medium->WasOverlapped(lastFrame) ? turn->collisions : turn->errors)++;
        isProtected = false;
    }
}

void
MacRecorder::Link::JudgeBroadcast()
{
    if (std::exchange(isBroadcasting, false) && turn)
    {
        turn->collisions += medium->WasOverlapped(lastFrame);
    }
}

void
MacRecorder::Link::NotifyBackoff(Category category, uint8_t link)
{
    if (!turn || link != access.GetLink() || category != medium->Get(lastFrame).category)
    {
        return;
    }
    JudgeBroadcast();
    turn->category = category;
    turn->length = Simulator::Now() - turn->start;
    turn->wait = turn->start - Min(waitingSince[category], turn->start);
    waitingSince[category] = Simulator::Now();
    owner->m_sink.Write(GetSource(), *std::exchange(turn, std::nullopt));
    owner->SettleOverdue();
    owner->Flush();
}

} // namespace wifiest
} // namespace ns3
