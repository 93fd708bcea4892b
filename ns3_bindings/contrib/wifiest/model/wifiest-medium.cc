#include "wifiest-medium.h"

#include "wifiest-sink.h"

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
#include "ns3/yans-wifi-channel.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ns3
{
namespace wifiest
{
namespace
{

constexpr uint8_t UNKNOWN_QUEUE_SIZE = 255;
constexpr int32_t PRIMARY_WIDTH = 20; // MHz

/// Add what an MPDU carries, but for its bytes.
void
AddLoad(Load& load, const WifiMpdu& mpdu)
{
    const WifiMacHeader& header = mpdu.GetHeader();
    const bool hasData = header.HasData();
    if (hasData || header.IsMgt())
    {
        load.sequence = hasData && load.frames == 0 ? header.GetSequenceNumber() : load.sequence;
        load.frames++;
    }
    // Towards an access point, the bit EOSP says that a queue size follows.
    if (header.IsToDs() && header.IsQosData() && header.IsQosEosp() &&
        header.GetQosQueueSize() != UNKNOWN_QUEUE_SIZE)
    {
        load.queued = std::max<int16_t>(load.queued, header.GetQosQueueSize());
    }
}

/// @return whether the sender of a frame waits for an answer to it
bool
AsksForResponse(const WifiMacHeader& header)
{
    return header.IsTrigger() ||
           (!header.GetAddr1().IsGroup() && (!header.IsQosData() || header.IsQosAck()));
}

/// @return what the header of a frame that opens an exchange tells, as bits of Exchange::Note
uint16_t
GetNotes(const WifiMacHeader& header)
{
    if (header.IsCtl())
    {
        return header.IsBlockAckReq() ? Exchange::BLOCK_ACK_REQUEST : 0;
    }
    const uint16_t kind = header.IsMgt()       ? Exchange::MANAGEMENT
                          : header.IsQosData() ? 0
                                               : Exchange::LEGACY;
    if (header.GetAddr1().IsGroup() || (header.IsQosData() && header.IsQosNoAck()))
    {
        return kind | Exchange::ONE_WAY | (header.IsBeacon() ? Exchange::BEACON : 0);
    }
    return kind | (header.IsRetry() ? Exchange::RETRY : Exchange::FIRST_TRY);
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
        medium->m_channel = PeekPointer(channel);
        channel->AggregateObject(medium);
        Simulator::ScheduleNow(&Medium::FindDevices, medium); // those that the script adds later
    }
    return medium;
}

void
Medium::CheckDevices()
{
    if (const size_t devices = m_channel->GetNDevices(); std::exchange(m_devices, devices) != devices)
    {
        Simulator::ScheduleNow(&Medium::FindDevices, Ptr<Medium>(this));
    }
}

void
Medium::FindDevices()
{
    const size_t known = m_radios.size();
    // A spectrum channel learns of its devices only when the simulation starts.
    for (auto node = NodeList::Begin(); node != NodeList::End(); node++)
    {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); index++)
        {
            const auto device = DynamicCast<WifiNetDevice>((*node)->GetDevice(index));
            for (uint8_t link = 0; device && link < device->GetNPhys(); link++)
            {
                const Ptr<WifiPhy> phy = device->GetPhy(link);
                if (const auto found = m_numbers.find(PeekPointer(phy)); found != m_numbers.end())
                {
                    m_radios[found->second].Retune(); // before the start, State shows no switch
                }
                else if (PeekPointer(phy->GetChannel()) == m_channel)
                {
                    Attach(device, link);
                }
            }
        }
    }
    for (size_t index = 0; m_radios.size() > known && index < m_greeters.size(); index++)
    {
        m_greeters[index]();
    }
}

Medium::Radio::Radio(Medium* owner, Ptr<WifiNetDevice> device, uint8_t index)
    : medium(owner),
      phy(PeekPointer(device->GetPhy(index))),
      access(device, index)
{
    ReadChannel();
    asksUnprompted = access.AsksUnprompted();
    sending.from = access.GetAddress();
}

void
Medium::Attach(Ptr<WifiNetDevice> device, uint8_t index)
{
    Radio& radio = m_radios.emplace_back(this, device, index);
    m_numbers[radio.phy] = radio.sending.radio = m_radios.size() - 1;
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
    const auto onAcknowledged = MakeSink<Ptr<const WifiMpdu>>(
        [&radio](const Ptr<const WifiMpdu>& mpdu) { radio.NotifyAcknowledged(*mpdu); });
    radio.phy->TraceConnectWithoutContext("PhyTxPsduBegin", onSending);
    radio.phy->GetState()->TraceConnectWithoutContext("State", onState);
    device->GetMac()->TraceConnectWithoutContext("AckedMpdu", onAcknowledged);

    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        if (Txop* function = radio.access.GetFunctions()[category])
        {
            radio.Watch(*function, static_cast<Category>(category));
        }
    }
    radio.Look();
    radio.Stir();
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

bool
Medium::IsOnChannelOf(const Transmission& transmission, uint32_t radio) const
{
    return transmission.band.Overlaps(m_radios[radio].primary);
}

bool
Medium::WasOverlapped(uint64_t serial) const
{
    const Transmission& own = Get(serial);
    const auto isAnswer = [&own](const Transmission& other) {
        return other.isResponse && other.to == own.from && other.start >= own.end;
    };
    Time end = own.end;
    for (uint64_t later = serial + 1; later < End(); later++)
    {
        end = isAnswer(Get(later)) ? Max(end, Get(later).end) : end;
    }
    for (uint64_t next = End(); next > Begin() && Get(next - 1).start + m_longest > own.start; next--)
    {
        const Transmission& other = Get(next - 1);
        if (other.radio != own.radio && !isAnswer(other) && other.band.Overlaps(own.band) &&
            other.start < end && other.end > own.start)
        {
            return true;
        }
    }
    return false;
}

Mac48Address
Medium::GetAddress(uint32_t radio) const
{
    return m_radios[radio].sending.from;
}

void
Medium::AddWatcher(uint32_t radio, Watcher* watcher)
{
    m_radios[radio].watchers.push_back(watcher);
}

void
Medium::AddGreeter(std::function<void()> greeter)
{
    m_greeters.push_back(std::move(greeter));
}

void
Medium::SetListener(uint32_t radio, Listener* listener)
{
    m_radios[radio].listener = listener;
    m_radios[radio].phy->GetState()->TraceConnectWithoutContext(
        "RxError",
        MakeCallback(&Radio::NotifyError, &m_radios[radio]));
    m_monitored.push_back(&m_radios[radio]);
    for (const Change& change : GetCompetitors(radio))
    {
        listener->NotifyChange(change);
    }
}

std::vector<Change>
Medium::GetCompetitors(uint32_t radio)
{
    std::vector<Change> changes;
    for (const Radio& other : m_radios)
    {
        if (other.competing && other.tuning == m_radios[radio].tuning)
        {
            changes.push_back({other.sending.from, other.competing, m_backlog[other.tuning]});
        }
    }
    return changes;
}

void
Medium::Flush(uint32_t radio)
{
    m_radios[radio].batch = m_radios[radio].listener->TakePeriods(m_radios[radio].periods);
}

void
Medium::Remember(Radio& sender)
{
    sender.sent = &(m_history[m_sent++ % HISTORY] = sender.sending);
    m_longest = Max(m_longest, sender.sending.end - sender.sending.start);
    for (Watcher* watcher : sender.watchers)
    {
        watcher->NotifySent(sender.sending);
    }
    for (Radio& radio : m_radios)
    {
        if (!radio.isStirred && radio.access.GetCompeting() != radio.competing)
        {
            radio.Stir();
        }
    }
    if (m_sent % (HISTORY / 2) == 0)
    {
        for (const Radio* radio : m_monitored)
        {
            radio->listener->CatchUp();
        }
    }
}

void
Medium::Settle()
{
    // ns-3 asks for the channel in an event of its own, a round after the cause.
    if (!std::exchange(m_isSettled, true))
    {
        Simulator::ScheduleNow(&Medium::Settle, Ptr<Medium>(this));
        return;
    }
    for (size_t index = 0; index < m_stirred.size(); index++) // a sink may add to them
    {
        Radio& radio = *m_stirred[index];
        radio.isStirred = false;
        radio.isPolled ? radio.Look() : radio.Poll();
    }
    m_stirred.clear();
}

void
Medium::SetCompeting(Radio& radio, uint8_t categories)
{
    const uint8_t before = std::exchange(radio.competing, categories);
    if (before == categories)
    {
        return;
    }
    for (Watcher* watcher : radio.watchers)
    {
        watcher->NotifyCompeting(before, categories);
    }
    const uint32_t stations = m_backlog[radio.tuning] += (categories != 0) - (before != 0);
    for (const Radio* observer : m_monitored)
    {
        if (observer->tuning == radio.tuning)
        {
            observer->listener->NotifyChange({radio.sending.from, categories, stations});
        }
    }
}

void
Medium::Radio::Watch(Txop& function, Category category)
{
    // No trace source gives the access status. A request follows a new frame, and a release draws
    // a backoff or ends a TXOP. Whatever else changes it is noticed at the next transmission.
    const auto onQueue = [this, category](uint32_t before, uint32_t after) {
        if (competing >> category & 1 ? after == 0 : after > before)
        {
            Stir();
        }
    };
    const QueueBase* queue = PeekPointer(function.GetWifiMacQueue());
    const auto onRelease = [this, queue, isDcf = !function.IsQosTxop()](auto&&...) {
        if (!(isDcf && competing && !queue->IsEmpty())) // or else it asks again at once
        {
            Stir();
        }
    };
    function.GetWifiMacQueue()->TraceConnectWithoutContext("PacketsInQueue",
                                                           MakeSink<uint32_t, uint32_t>(onQueue));
    function.TraceConnectWithoutContext("BackoffTrace", MakeSink<uint32_t, uint8_t>(onRelease));
    function.TraceConnectWithoutContext("TxopTrace", MakeSink<Time, Time, uint8_t>(onRelease));
}

void
Medium::Radio::Stir()
{
    medium->m_isSettled = false;
    if (medium->m_stirred.empty())
    {
        Simulator::ScheduleNow(&Medium::Settle, Ptr<Medium>(medium));
    }
    if (!std::exchange(isStirred, true))
    {
        medium->m_stirred.push_back(this);
    }
}

void
Medium::Radio::Look()
{
    if (sent && sending.category == NO_CATEGORY && sending.start == Simulator::Now())
    {
        sent->category = access.GetHolder();
    }
    if (!competing)
    {
        sending.from = access.GetAddress(); // a script may have set it
    }
    // The request of a device that is switched off can stand for ever.
    medium->SetCompeting(*this, phy->IsStateOff() ? 0 : access.GetCompeting());
}

void
Medium::Radio::Poll()
{
    if (!isStirred)
    {
        Look();
    }
    isPolled = asksUnprompted || access.MayHaveNothing(competing);
    if (isPolled) // no backoff ends while the PHY is busy
    {
        const bool isBusy = phy->IsStateRx() || phy->IsStateTx() || phy->IsStateCcaBusy();
        const Time wait = isBusy && !asksUnprompted ? phy->GetDelayUntilIdle() : Time();
        Simulator::Schedule(wait + phy->GetSlot(), &Radio::Poll, this);
    }
}

void
Medium::Radio::NotifySending(const WifiConstPsduMap& psdus, const WifiTxVector& txVector)
{
    // A multi-user frame has a PSDU for each receiver, which ns-3 keeps in no order.
    const auto first = std::min_element(psdus.begin(), psdus.end(), [](auto& a, auto& b) {
        return a.first < b.first;
    });
    const WifiMacHeader& header = first->second->GetHeader(0);
    const bool isAnswer = header.IsCts() || header.IsAck();
    sending.from = isAnswer ? sending.from : header.GetAddr2();
    sending.to = header.GetAddr1();
    sending.reservation = header.GetRawDuration() < 0x8000 ? header.GetDuration() : Time();
    sending.isRts = header.IsRts();
    sending.isResponse = isAnswer || header.IsBlockAck() || txVector.IsUlMu();
    sending.isTriggered = txVector.IsUlMu() && header.IsQosData();
    sending.category = sending.isTriggered ? GetCategory(header.GetQosTid()) : access.GetHolder();
    sending.notes = GetNotes(header);
    sending.notes |= header.IsTrigger() || txVector.IsMu() ? Exchange::MULTI_USER : 0;
    sending.load = {};
    sending.expectsResponse = false;
    const auto add = [this](const WifiPsdu& psdu) {
        const uint32_t before = sending.load.frames;
        for (const auto& mpdu : psdu)
        {
            AddLoad(sending.load, *mpdu);
            sending.expectsResponse = sending.expectsResponse ||
                                      (!sending.isResponse && AsksForResponse(mpdu->GetHeader()));
        }
        sending.load.bytes += sending.load.frames > before ? psdu.GetSize() : 0;
    };
    if (!isAnswer)
    {
        add(*first->second);
    }
    for (auto other = psdus.begin(); other != psdus.end(); other++)
    {
        if (other != first)
        {
            add(*other->second);
        }
    }
}

void
Medium::Radio::NotifyAcknowledged(const WifiMpdu& mpdu)
{
    const bool isRemembered = sent && sent->radio == sending.radio;
    if (isRemembered && mpdu.GetHeader().HasData() && access.HasJustReceived())
    {
        sent->load.delivered += mpdu.GetPacketSize();
    }
}

void
Medium::Radio::NotifyState(const Time& start, const Time& duration, WifiPhyState state)
{
    if (isSwitching) // the PHY knows its new channel only after it has announced the switch
    {
        Retune();
    }
    isSwitching = state == WifiPhyState::SWITCHING;
    medium->CheckDevices();
    if (state == WifiPhyState::TX && start == Simulator::Now())
    {
        sending.start = start;
        sending.end = start + duration;
        medium->Remember(*this);
        if (sending.category == NO_CATEGORY && !sending.isResponse)
        {
            Stir(); // without a TXOP limit, EDCA is granted the channel only once it has sent
        }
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
Medium::Radio::ReadChannel()
{
    if (dynamic_cast<YansWifiChannel*>(medium->m_channel)) // it knows only channel numbers
    {
        tuning = static_cast<uint16_t>(phy->GetPhyBand()) << 8 | phy->GetChannelNumber();
        sending.band = primary = {tuning, tuning + 1};
        return;
    }
    const int32_t centre = std::lround(phy->GetFrequency());
    const int32_t width = std::lround(phy->GetChannelWidth());
    const auto& channel = phy->GetOperatingChannel();
    tuning = width < 2 * PRIMARY_WIDTH
                 ? centre
                 : std::lround(channel.GetPrimaryChannelCenterFrequency(PRIMARY_WIDTH));
    const int32_t half = std::min(width, PRIMARY_WIDTH) / 2;
    primary = {tuning - half, tuning + half};
    sending.band = {centre - width / 2, centre + width / 2};
}

void
Medium::Radio::Retune()
{
    const uint16_t before = tuning;
    ReadChannel();
    if (tuning == before)
    {
        return;
    }
    const uint16_t after = std::exchange(tuning, before); // to take leave of the old channel
    medium->SetCompeting(*this, 0);
    std::vector<Change> changes = medium->GetCompetitors(sending.radio);
    tuning = after;
    for (Change& left : changes)
    {
        left = {left.address, 0, medium->m_backlog[tuning]};
    }
    for (const Change& met : medium->GetCompetitors(sending.radio))
    {
        changes.push_back(met);
    }
    for (size_t index = 0; listener && index < changes.size(); index++)
    {
        listener->NotifyChange(changes[index]);
    }
    Stir();
}

void
Medium::Radio::NotifyError(Ptr<const Packet> /* packet */, double /* snr */)
{
    // Whether State reports this reception before or afterwards depends on the version of ns-3.
    lastError = Simulator::Now();
    periods.push_back({lastError, lastError, WifiPhyState::RX, true});
}

} // namespace wifiest
} // namespace ns3
