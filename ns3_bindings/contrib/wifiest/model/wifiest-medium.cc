#include "wifiest-medium.h"

#include "ns3/channel.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/qos-txop.h"
#include "ns3/simulator.h"
#include "ns3/wifi-mac-queue.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy-state-helper.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-psdu.h"

#include <utility>

namespace ns3
{
namespace wifiest
{
namespace
{

/// @return a callback without the wrapper of Callback's constructor, which copies each argument
/// again
template <typename... Arguments, typename Function>
Callback<void, Arguments...>
MakeSink(Function function)
{
    using Impl = CallbackImpl<void, Arguments...>;
    // A component of its own keeps Disconnect() from taking it for another callback.
    const CallbackComponentVector identity{
        std::make_shared<CallbackComponent<Function, false>>(function)};
    const Ptr<Impl> impl = Create<Impl>(function, identity);
    return Callback<void, Arguments...>(impl);
}

/// @return a number that PHYs share if they have the same band and channel number
uint16_t
GetTuning(const WifiPhy& phy)
{
    return static_cast<uint16_t>(phy.GetPhyBand()) << 8 | phy.GetChannelNumber();
}

/// @return the queues of data and management frames, without that of beacons
std::vector<Ptr<WifiMacQueue>>
GetQueues(Ptr<WifiMac> mac)
{
    if (!mac->GetQosSupported())
    {
        return {mac->GetTxop()->GetWifiMacQueue()};
    }
    std::vector<Ptr<WifiMacQueue>> queues;
    for (AcIndex category : {AC_BE, AC_BK, AC_VI, AC_VO})
    {
        queues.push_back(mac->GetQosTxop(category)->GetWifiMacQueue());
    }
    return queues;
}

/// @return what the header of a frame that opens an exchange tells, as bits of Exchange::Note
uint8_t
GetNotes(const WifiMacHeader& header, bool expectsResponse)
{
    if (header.IsCtl())
    {
        return header.IsBlockAckReq() ? Exchange::BLOCK_ACK_REQUEST : 0;
    }
    if (!expectsResponse)
    {
        return Exchange::ONE_WAY | (header.IsBeacon() ? Exchange::BEACON : 0);
    }
    return header.IsRetry() ? Exchange::RETRY : Exchange::FIRST_TRY;
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(Medium);

TypeId
Medium::GetTypeId()
{
    static TypeId tid = TypeId("ns3::wifiest::Medium").SetParent<Object>().SetGroupName("Wifiest");
    return tid;
}

Ptr<Medium>
Medium::Of(Ptr<Channel> channel)
{
    Ptr<Medium> medium = channel->GetObject<Medium>();
    if (!medium)
    {
        medium = CreateObject<Medium>();
        channel->AggregateObject(medium);
        Simulator::ScheduleNow(&Medium::FindDevices, medium); // those that the script adds later
    }
    return medium;
}

void
Medium::FindDevices()
{
    const Ptr<Channel> channel = GetObject<Channel>();
    // A spectrum channel learns of its devices only when the simulation starts.
    for (auto node = NodeList::Begin(); node != NodeList::End(); node++)
    {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); index++)
        {
            const auto device = DynamicCast<WifiNetDevice>((*node)->GetDevice(index));
            for (uint8_t link = 0; device && link < device->GetNPhys(); link++)
            {
                const Ptr<WifiPhy> phy = device->GetPhy(link);
                if (const auto known = m_numbers.find(PeekPointer(phy)); known != m_numbers.end())
                {
                    m_radios[known->second].Retune(); // before the start, State shows no switch
                }
                else if (phy->GetChannel() == channel)
                {
                    Attach(device, phy);
                }
            }
        }
    }
}

void
Medium::Attach(Ptr<WifiNetDevice> device, Ptr<WifiPhy> phy)
{
    m_numbers[PeekPointer(phy)] = m_radios.size();
    Radio& radio = m_radios.emplace_back();
    radio.medium = this;
    radio.phy = PeekPointer(phy);
    radio.tuning = GetTuning(*phy);
    radio.sending.radio = m_radios.size() - 1;
    radio.sending.from = device->GetMac()->GetAddress();
    const auto onSending = MakeSink<WifiConstPsduMap, WifiTxVector, double>(
        [&radio](const WifiConstPsduMap& psdus, const WifiTxVector& txVector, double) {
            radio.NotifySending(psdus, txVector);
        });
    const auto onState = MakeSink<Time, Time, WifiPhyState>(
        [&radio](const Time& start, const Time& duration, WifiPhyState state) {
            if (state != WifiPhyState::CCA_BUSY)
            {
                radio.NotifyState(start, duration, state);
            }
        });
    phy->TraceConnectWithoutContext("PhyTxPsduBegin", onSending);
    phy->GetState()->TraceConnectWithoutContext("State", onState);
    for (const auto& queue : GetQueues(device->GetMac()))
    {
        queue->TraceConnectWithoutContext("PacketsInQueue",
                                          MakeCallback(&Radio::NotifyQueue, &radio));
        radio.NotifyQueue(0, queue->QueueBase::GetNPackets());
    }
}

uint32_t
Medium::FindRadio(Ptr<WifiPhy> phy)
{
    if (m_numbers.count(PeekPointer(phy)) == 0)
    {
        FindDevices();
    }
    return m_numbers.at(PeekPointer(phy));
}

bool
Medium::AreTunedAlike(uint32_t first, uint32_t second) const
{
    return m_radios[first].tuning == m_radios[second].tuning;
}

void
Medium::SetListener(uint32_t radio, Listener* listener)
{
    m_radios[radio].listener = listener;
    m_radios[radio].phy->GetState()->TraceConnectWithoutContext(
        "RxError",
        MakeCallback(&Radio::NotifyError, &m_radios[radio]));
    m_monitored.push_back(&m_radios[radio]);
    listener->NotifyBacklog(m_backlog[m_radios[radio].tuning]);
}

void
Medium::Flush(uint32_t radio)
{
    m_radios[radio].batch = m_radios[radio].listener->TakePeriods(m_radios[radio].periods);
}

void
Medium::Remember(const Transmission& transmission)
{
    m_history[m_sent++ % HISTORY] = transmission;
    if (m_sent % (HISTORY / 2) == 0)
    {
        for (const Radio* radio : m_monitored)
        {
            radio->listener->CatchUp();
        }
    }
}

void
Medium::ChangeBacklog(uint16_t tuning, int change)
{
    const uint32_t stations = m_backlog[tuning] += change;
    for (const Radio* radio : m_monitored)
    {
        if (radio->tuning == tuning)
        {
            radio->listener->NotifyBacklog(stations);
        }
    }
}

void
Medium::Radio::NotifySending(const WifiConstPsduMap& psdus, const WifiTxVector& txVector)
{
    const WifiPsdu& psdu = *psdus.begin()->second;
    const WifiMacHeader& header = psdu.GetHeader(0);
    const bool isAnswer = header.IsCts() || header.IsAck();
    sending.from = isAnswer ? sending.from : header.GetAddr2();
    sending.to = header.GetAddr1();
    sending.reservation = header.GetRawDuration() < 0x8000 ? header.GetDuration() : Time();
    sending.frames = header.IsCtl() ? 0 : psdu.GetNMpdus();
    sending.isRts = header.IsRts();
    sending.isResponse = isAnswer || header.IsBlockAck() || txVector.IsUlMu();
    sending.expectsResponse =
        !sending.isResponse && !sending.to.IsGroup() && (!header.IsQosData() || header.IsQosAck());
    sending.notes = GetNotes(header, sending.expectsResponse);
}

void
Medium::Radio::NotifyState(const Time& start, const Time& duration, WifiPhyState state)
{
    if (isSwitching) // the PHY knows its new channel only after it has announced the switch
    {
        Retune();
    }
    isSwitching = state == WifiPhyState::SWITCHING;
    if (state == WifiPhyState::TX && start == Simulator::Now())
    {
        sending.start = start;
        sending.end = start + duration;
        medium->Remember(sending);
    }
    else if (listener)
    {
        const Time end = start + duration;
        periods.push_back({start, end, state, end == lastError});
        const bool isRoutine = state == WifiPhyState::RX ||
                               (state == WifiPhyState::IDLE && duration < medium->m_pause);
        if (periods.size() >= batch || !isRoutine)
        {
            batch = listener->TakePeriods(periods);
        }
    }
}

void
Medium::Radio::Retune()
{
    if (tuning != GetTuning(*phy))
    {
        const int backlogged = filledQueues > 0;
        medium->ChangeBacklog(std::exchange(tuning, GetTuning(*phy)), -backlogged);
        medium->ChangeBacklog(tuning, backlogged);
    }
}

void
Medium::Radio::NotifyError(Ptr<const Packet> /* packet */, double /* snr */)
{
    // Whether State reports this reception before or afterwards depends on the version of ns-3.
    lastError = Simulator::Now();
    periods.push_back({lastError, lastError, WifiPhyState::RX, true});
}

void
Medium::Radio::NotifyQueue(uint32_t before, uint32_t after)
{
    const bool wasBacklogged = filledQueues > 0;
    filledQueues += (after > 0) - (before > 0);
    if (wasBacklogged != (filledQueues > 0))
    {
        medium->ChangeBacklog(tuning, wasBacklogged ? -1 : 1);
    }
}

} // namespace wifiest
} // namespace ns3
