#include "wifiest-slot-counter.h"

#include <algorithm>
#include <cmath>
#include <iterator>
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

/// @return the part of this sender, or null
Part*
FindPart(std::vector<Part>& parts, Mac48Address sender)
{
    const auto found = std::find_if(parts.begin(), parts.end(), [sender](const Part& part) {
        return part.sender == sender;
    });
    return found == parts.end() ? nullptr : &*found;
}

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
    m_accesses.clear();
    m_frames.clear();
    m_end = time;
    m_countFrom = time + m_timing.aifs;
    m_idleSlots = m_silences = 0;
    m_exchange = Exchange{Exchange::START, time};
    m_report(m_exchange);
}

void
SlotCounter::Add(const Transmission& transmission, bool heard, bool isOwn)
{
    if (ChannelAccess* access = FindAccess(transmission))
    {
        Extend(*access, transmission);
    }
    else if (heard)
    {
        const auto awaitsResponse = [&](const ChannelAccess& one) {
            return one.expectsResponse && transmission.start <= one.end + m_timing.sifs + m_slack;
        };
        if (m_accesses.empty() || (transmission.start >= m_end &&
                                   std::none_of(m_accesses.begin(), m_accesses.end(), awaitsResponse)))
        {
            Close();
            ReportSilence(transmission.start);
            m_idleSlots = TakeIdleSlots(transmission.start);
            m_start = transmission.start;
            m_tookPart = false;
        }
        Open(transmission);
    }
    m_tookPart |= isOwn;
}

SlotCounter::ChannelAccess*
SlotCounter::FindAccess(const Transmission& transmission)
{
    ChannelAccess* found = nullptr;
    for (ChannelAccess& access : m_accesses)
    {
        const Mac48Address sender = access.parts.front().sender;
        if (transmission.start <= access.end + m_timing.sifs + m_slack &&
            ((transmission.isResponse && transmission.to == sender) ||
             (transmission.from == sender && !found)))
        {
            found = &access;
        }
    }
    return found;
}

void
SlotCounter::Open(const Transmission& transmission)
{
    const bool isHidden = transmission.isResponse && transmission.to != transmission.from;
    const Part part = isHidden ? Part{transmission.to, transmission.from}
                               : Part{transmission.from, transmission.to, transmission.category};
    // Senders that do not defer to each other can keep the channel busy for ever.
    if (std::any_of(m_accesses.begin(), m_accesses.end(), [&part](const ChannelAccess& access) {
            return access.parts.front().sender == part.sender;
        }))
    {
        ReportAccesses(transmission.start - m_timing.sifs - m_slack);
    }
    const uint16_t notes = isHidden ? Exchange::HIDDEN | (transmission.notes & Exchange::MULTI_USER)
                                    : transmission.notes;
    ChannelAccess& access = m_accesses.emplace_back(ChannelAccess{{part}, notes, transmission.start});
    access.wasAnswered = isHidden;
    Credit(access, transmission);
    if (transmission.isRts) // the NAV is reset if no CTS follows, which is about as long
    {
        const Time wait = m_timing.ackTimeout + m_timing.sifs + m_timing.slot;
        access.reserved = Min(access.reserved, access.end + wait + (access.end - access.start));
    }
}

void
SlotCounter::Extend(ChannelAccess& access, const Transmission& transmission)
{
    if (transmission.from != access.parts.front().sender)
    {
        access.wasAnswered = true;
        m_responseLength = transmission.end - transmission.start;
    }
    else if (transmission.load.frames > 0 && access.parts.front().load.frames == 0)
    {
        // After a CTS, a clear Retry bit says nothing of failed RTS frames.
        access.notes |= transmission.notes & ~Exchange::FIRST_TRY;
    }
    access.notes |= transmission.notes & Exchange::MULTI_USER;
    Credit(access, transmission);
}

void
SlotCounter::Credit(ChannelAccess& access, const Transmission& transmission)
{
    m_frames.push_back(
        {transmission.start, transmission.end, access.parts.front().sender, &transmission});
    access.end = Max(access.end, transmission.end);
    access.reserved = transmission.end + transmission.reservation;
    access.expectsResponse = transmission.expectsResponse;
    m_end = Max(m_end, access.end);
    Part* part = FindPart(access.parts, transmission.from);
    if (!part && transmission.isTriggered)
    {
        part = &access.parts.emplace_back(Part{transmission.from, transmission.to});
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
}

void
SlotCounter::NotifyBusy(Time start, Time end)
{
    if (end <= m_end + m_timing.slot)
    {
        return;
    }
    if (!m_accesses.empty() && start <= m_end + m_timing.sifs + m_slack)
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
    if (time > m_end + m_timing.sifs + m_slack)
    {
        Close();
        ReportSilence(time);
    }
}

void
SlotCounter::Finish(Time time)
{
    if (std::any_of(m_accesses.begin(), m_accesses.end(), [time](const ChannelAccess& access) {
            return time < access.end || access.expectsResponse || time < access.reserved;
        }))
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
    if (m_accesses.empty())
    {
        return;
    }
    Time firstEnd = m_end;
    Time reserved;
    bool anySucceeded = false;
    for (const ChannelAccess& access : m_accesses)
    {
        firstEnd = Min(firstEnd, access.end);
        anySucceeded |= access.HasSucceeded();
        reserved = &access == m_accesses.data() ? access.reserved : reserved;
        reserved = access.wasAnswered ? access.reserved : reserved;
    }
    const bool overlapped = m_accesses.size() > 1;
    const bool received = m_received > m_start && m_received <= m_end + m_slack;
    Time free = Max(m_end, m_sensed);
    if (received && !m_decoded)
    {
        const Time ack = m_timing.eifsAck.IsZero() ? m_responseLength : m_timing.eifsAck;
        free = Max(free, m_received + m_timing.sifs + ack);
    }
    else if (received || !overlapped)
    {
        free = Max(free, reserved);
    }
    if (overlapped && !m_tookPart && !anySucceeded)
    {
        LearnHandicap(free, firstEnd);
    }
    m_countFrom = free + m_timing.aifs;
    m_silences = 0;
    ReportAccesses(Time::Max());
}

void
SlotCounter::ReportAccesses(Time before)
{
    const auto first = m_accesses.begin();
    auto last = m_accesses.end();
    auto successes = first; // the end of those that are exchanges of their own
    if (m_accesses.size() > 1)
    {
        last = std::stable_partition(first, last, [before](auto& one) { return one.end < before; });
        // A broadcast shows no failure. It is spared if it cut into an exchange that got through.
        const bool anySucceeded = std::any_of(first, last, std::mem_fn(&ChannelAccess::HasSucceeded));
        std::vector<Time> starts;
        std::transform(first, last, std::back_inserter(starts), std::mem_fn(&ChannelAccess::start));
        const auto isUnharmed = [&](const ChannelAccess& access) {
            const auto inItsSlot = std::count_if(starts.begin(), starts.end(), [&](Time start) {
                return Abs(start - access.start) < m_timing.slot;
            });
            return access.HasSucceeded() ||
                   (!access.expectsResponse && anySucceeded && inItsSlot == 1);
        };
        successes = std::stable_partition(first, last, isUnharmed);
        std::stable_sort(first, successes, [](auto& one, auto& other) {
            return one.end < other.end;
        });
        successes -= successes != first; // the last joins those that failed, as their survivor
    }
    for (auto access = first; access != successes; access++)
    {
        Report(access, access + 1);
    }
    Report(successes, last);
    m_accesses.erase(first, last);
}

void
SlotCounter::Report(std::vector<ChannelAccess>::iterator first, std::vector<ChannelAccess>::iterator last)
{
    const bool collided = last - first > 1;
    m_exchange.outcome = collided                 ? Exchange::COLLISION
                         : first->expectsResponse ? Exchange::UNANSWERED
                                                  : Exchange::SUCCESS;
    m_exchange.notes = first->notes | (collided && first->HasSucceeded() ? Exchange::SURVIVED : 0);
    m_exchange.idleSlots = std::exchange(m_idleSlots, 0);
    m_exchange.frames = first->parts.front().load.frames;
    auto& senders = m_exchange.senders;
    auto& parts = m_exchange.parts;
    senders.clear();
    parts.clear();
    Time start = first->start;
    for (auto access = first; access != last; access++)
    {
        parts.insert(parts.begin() + senders.size(), access->parts.front());
        parts.insert(parts.end(), access->parts.begin() + 1, access->parts.end());
        senders.push_back(access->parts.front().sender);
        start = Min(start, access->start);
    }
    m_exchange.end = start;
    m_exchange.airtime = Time();
    size_t kept = 0;
    for (const Frame& frame : m_frames)
    {
        if (std::find(senders.begin(), senders.end(), frame.access) == senders.end())
        {
            m_frames[kept++] = frame;
            continue;
        }
        m_exchange.airtime += Max(frame.end - Max(frame.start, m_exchange.end), Time());
        m_exchange.end = Max(m_exchange.end, frame.end);
        Part* part = FindPart(parts, frame.source->from);
        if (part && frame.source->start == frame.start)
        {
            part->load.delivered += frame.source->load.delivered;
        }
    }
    m_frames.resize(kept);
    m_exchange.length = m_exchange.end - start;
    m_report(m_exchange);
}

void
SlotCounter::LearnHandicap(Time free, Time firstEnd)
{
    // The sender of a shorter frame spends part of its time-out while the longer is on the air.
    const Time first = Max(firstEnd + m_timing.ackTimeout, m_end);
    const Time last = m_end + m_timing.ackTimeout;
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
    while (until - m_end > m_shortestSilence)
    {
        const uint32_t doublings = std::max(m_silences, STEADY_SILENCES) - STEADY_SILENCES;
        const Time time =
            m_end + TimeStep(m_shortestSilence.GetTimeStep() << std::min(doublings, MAX_DOUBLINGS));
        if (time >= until)
        {
            return;
        }
        m_silences++;
        m_end = time;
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
