#include "wifiest-slot-counter.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ns3
{
namespace wifiest
{
namespace
{

// A silence is reported every 200 ms at first, and then at doubling intervals of up to an hour.
constexpr int64_t SILENCE_MILLISECONDS = 200;
constexpr uint32_t STEADY_SILENCES = 50;
constexpr uint32_t MAX_DOUBLINGS = 14;

constexpr double HANDICAP_MEMORY = 128; // collisions

} // namespace

SlotCounter::SlotCounter(std::function<void(const Exchange&)> report)
    : m_report(std::move(report)),
      m_shortestSilence(MilliSeconds(SILENCE_MILLISECONDS))
{
}

void
SlotCounter::SetTiming(const Timing& timing)
{
    if (timing.slot != m_timing.slot)
    {
        m_slack = TimeStep(timing.slot.GetTimeStep() / 2);
        m_meanHandicap = timing.ackTimeout.GetDouble() / timing.slot.GetDouble();
        m_handicap = std::lround(m_meanHandicap);
    }
    m_timing = timing;
}

void
SlotCounter::Start(Time time)
{
    m_isOpen = false;
    m_countFrom = time + m_timing.aifs;
    m_idleSlots = m_silences = 0;
    m_exchange = Exchange{Exchange::START, time};
    m_report(m_exchange);
}

void
SlotCounter::Add(const Transmission& transmission, bool heard, bool isOwn)
{
    if (m_isOpen && Continues(transmission))
    {
        Extend(transmission);
    }
    else if (heard && m_isOpen && transmission.start < m_exchange.end)
    {
        Overlap(transmission);
    }
    else if (heard)
    {
        Close();
        ReportSilence(transmission.start);
        Open(transmission);
    }
    m_tookPart |= isOwn;
}

bool
SlotCounter::Continues(const Transmission& transmission) const
{
    const auto& senders = m_exchange.senders;
    return transmission.start <= m_exchange.end + m_timing.sifs + m_slack &&
           (transmission.from == senders.front() ||
            (transmission.isResponse &&
             std::find(senders.begin(), senders.end(), transmission.to) != senders.end()));
}

void
SlotCounter::Open(const Transmission& transmission)
{
    const bool isHidden = transmission.isResponse && transmission.to != transmission.from;
    m_exchange.outcome = Exchange::SUCCESS;
    m_exchange.idleSlots = TakeIdleSlots(transmission.start);
    m_exchange.senders.clear();
    m_exchange.parts.clear();
    m_credited.clear();
    AddSender(isHidden ? Part{transmission.to, transmission.from}
                       : Part{transmission.from, transmission.to, transmission.category});
    Credit(transmission);
    m_exchange.notes = isHidden ? Exchange::HIDDEN | (transmission.notes & Exchange::MULTI_USER)
                                : transmission.notes;
    m_exchange.end = m_firstEnd = transmission.end;
    m_exchange.airtime = transmission.end - transmission.start;
    m_start = transmission.start;
    m_isOpen = true;
    m_tookPart = false;
    m_expectsResponse = transmission.expectsResponse;
    m_reserved = transmission.end + transmission.reservation;
    if (transmission.isRts) // the NAV is reset if no CTS follows, which is about as long
    {
        const Time wait = m_timing.ackTimeout + m_timing.sifs + m_timing.slot;
        m_reserved = Min(m_reserved, transmission.end + wait + (transmission.end - m_start));
    }
}

void
SlotCounter::Extend(const Transmission& transmission)
{
    auto& senders = m_exchange.senders;
    if (transmission.from != senders.front())
    {
        const auto answered = std::find(senders.begin(), senders.end(), transmission.to);
        if (answered != senders.begin()) // what was noted belongs to another sender
        {
            std::swap(m_exchange.parts.front(), m_exchange.parts[answered - senders.begin()]);
            std::iter_swap(senders.begin(), answered);
            m_exchange.notes = 0;
        }
        m_exchange.notes |= senders.size() > 1 ? Exchange::SURVIVED : 0;
        m_responseLength = transmission.end - transmission.start;
    }
    else if (transmission.load.frames > 0 && m_exchange.parts.front().load.frames == 0)
    {
        // After a CTS, a clear Retry bit says nothing of failed RTS frames.
        m_exchange.notes |= transmission.notes & ~Exchange::FIRST_TRY;
    }
    m_exchange.notes |= transmission.notes & Exchange::MULTI_USER;
    Credit(transmission);
    Lengthen(transmission);
    m_expectsResponse = transmission.expectsResponse;
    m_reserved = transmission.end + transmission.reservation;
}

void
SlotCounter::Overlap(const Transmission& transmission)
{
    auto& senders = m_exchange.senders;
    if (!transmission.isResponse &&
        std::find(senders.begin(), senders.end(), transmission.from) == senders.end())
    {
        AddSender({transmission.from, transmission.to, transmission.category});
        m_firstEnd = Min(m_firstEnd, transmission.end);
    }
    Credit(transmission);
    Lengthen(transmission);
}

void
SlotCounter::Lengthen(const Transmission& transmission)
{
    if (transmission.end > m_exchange.end)
    {
        m_exchange.airtime += transmission.end - Max(transmission.start, m_exchange.end);
        m_exchange.end = transmission.end;
    }
}

void
SlotCounter::AddSender(const Part& part)
{
    m_exchange.parts.insert(m_exchange.parts.begin() + m_exchange.senders.size(), part);
    m_exchange.senders.push_back(part.sender);
}

void
SlotCounter::Credit(const Transmission& transmission)
{
    Part* part = FindPart(transmission.from);
    if (!part && transmission.isTriggered)
    {
        part = &m_exchange.parts.emplace_back(Part{transmission.from, transmission.to});
        part->isTriggered = true;
    }
    if (!part)
    {
        return;
    }
    const Load& load = transmission.load;
    if (load.frames > 0 && part->load.frames == 0)
    {
        part->load.sequence = load.sequence;
        part->receiver = transmission.to;
        part->category = part->isTriggered ? transmission.category : part->category;
    }
    part->load.frames += load.frames;
    part->load.bytes += load.bytes;
    part->load.queued = load.queued < 0 ? part->load.queued : load.queued;
    m_credited.push_back(&transmission);
}

Part*
SlotCounter::FindPart(Mac48Address sender)
{
    for (Part& part : m_exchange.parts)
    {
        if (part.sender == sender)
        {
            return &part;
        }
    }
    return nullptr;
}

void
SlotCounter::NotifyBusy(Time start, Time end)
{
    if (end <= m_exchange.end + m_timing.slot)
    {
        return;
    }
    if (m_isOpen && start <= m_exchange.end + m_timing.sifs + m_slack)
    {
        m_sensed = end;
        return;
    }
    Close();
    ReportSilence(start);
    m_idleSlots = TakeIdleSlots(start);
    m_countFrom = Max(m_countFrom, end + m_timing.aifs);
}

void
SlotCounter::NotifyReception(Time end, bool decoded)
{
    m_received = end;
    m_decoded = decoded;
}

void
SlotCounter::Advance(Time time)
{
    if (time > m_exchange.end + m_timing.sifs + m_slack)
    {
        Close();
        ReportSilence(time);
    }
}

void
SlotCounter::Finish(Time time)
{
    if (m_isOpen && (time < m_exchange.end || m_expectsResponse || time < m_reserved))
    {
        return;
    }
    Close();
    m_exchange = Exchange{Exchange::QUIET, time, Time(), TakeIdleSlots(time)};
    if (m_exchange.idleSlots > 0)
    {
        m_report(m_exchange);
    }
}

void
SlotCounter::Close()
{
    if (!std::exchange(m_isOpen, false))
    {
        return;
    }
    const bool collided = m_exchange.senders.size() > 1;
    const bool received = m_received > m_start && m_received <= m_exchange.end + m_slack;
    Time free = Max(m_exchange.end, m_sensed);
    if (received && !m_decoded)
    {
        const Time ack = m_timing.eifsAck.IsZero() ? m_responseLength : m_timing.eifsAck;
        free = Max(free, m_received + m_timing.sifs + ack);
    }
    else if (received || !collided)
    {
        free = Max(free, m_reserved);
    }
    if (collided && !m_tookPart && !(m_exchange.notes & Exchange::SURVIVED))
    {
        LearnHandicap(free);
    }
    m_countFrom = free + m_timing.aifs;
    m_silences = 0;
    for (const Transmission* transmission : m_credited)
    {
        Part* part = FindPart(transmission->from);
        if (part && transmission->start < m_exchange.end) // the history reuses its places
        {
            part->load.delivered += transmission->load.delivered;
        }
    }
    m_exchange.frames = m_exchange.parts.front().load.frames;
    m_exchange.length = m_exchange.end - m_start;
    m_exchange.outcome = collided            ? Exchange::COLLISION
                         : m_expectsResponse ? Exchange::UNANSWERED
                                             : Exchange::SUCCESS;
    m_report(m_exchange);
}

void
SlotCounter::LearnHandicap(Time free)
{
    // The sender of a shorter frame spends part of its time-out while the longer is on the air.
    const Time first = Max(m_firstEnd + m_timing.ackTimeout, m_exchange.end);
    const Time last = m_exchange.end + m_timing.ackTimeout;
    const double slots =
        ((first - free) + (last - free)).GetDouble() / 2 / m_timing.slot.GetDouble();
    m_meanHandicap += (slots - m_meanHandicap) / HANDICAP_MEMORY;
    if (std::abs(m_meanHandicap - m_handicap) > 1)
    {
        m_handicap = std::lround(m_meanHandicap);
    }
}

int32_t
SlotCounter::GetHandicap() const
{
    return m_handicap;
}

void
SlotCounter::ReportSilence(Time until)
{
    while (until - m_exchange.end > m_shortestSilence)
    {
        const uint32_t doublings = std::max(m_silences, STEADY_SILENCES) - STEADY_SILENCES;
        const Time time = m_exchange.end + TimeStep(m_shortestSilence.GetTimeStep()
                                                    << std::min(doublings, MAX_DOUBLINGS));
        if (time >= until)
        {
            return;
        }
        m_silences++;
        m_exchange = Exchange{Exchange::QUIET, time, Time(), TakeIdleSlots(time)};
        m_report(m_exchange);
    }
}

uint64_t
SlotCounter::TakeIdleSlots(Time until)
{
    // Stations keep one grid only up to the propagation delay, so a slot may be a little short.
    const int64_t slot = m_timing.slot.GetTimeStep();
    const int64_t slots =
        std::max<int64_t>((until - m_countFrom).GetTimeStep() + slot / 4, 0) / slot;
    m_countFrom += TimeStep(slots * slot);
    return std::exchange(m_idleSlots, 0) + slots;
}

} // namespace wifiest
} // namespace ns3
