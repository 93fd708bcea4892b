#include "wifiest-carrier-sense.h"

#include "ns3/simulator.h"

#include <algorithm>

namespace ns3
{
namespace wifiest
{

CarrierSense::CarrierSense(Ptr<Medium> medium, uint32_t radio, SlotCounter& counter)
    : m_medium(medium),
      m_radio(radio),
      m_counter(counter),
      m_next(medium->End()),
      m_busySince(Simulator::Now()),
      m_detection(MicroSeconds(14)) // 4 us of preamble, and 3 km
{
}

void
CarrierSense::NotifyPeriod(const Period& period)
{
    const auto& [start, end, state, failed] = period;
    switch (state)
    {
    case WifiPhyState::IDLE:
        NotifyIdle(start, end);
        break;
    case WifiPhyState::RX:
        m_counter.NotifyReception(end, !failed);
        break;
    case WifiPhyState::SWITCHING:
        m_earshot.clear();
        [[fallthrough]];
    case WifiPhyState::SLEEP:
    case WifiPhyState::OFF:
        m_counter.Finish(start);
        m_counter.Start(end);
        m_next = m_medium->End();
        m_busySince = end;
        break;
    default:
        break;
    }
}

void
CarrierSense::NotifyStillIdle()
{
    // One busy period has passed unreported at most. It lasted while frames in earshot overlapped.
    Time idleStart = m_busySince;
    for (uint64_t serial = std::max(m_next, m_medium->Begin()); serial < m_medium->End(); serial++)
    {
        const Transmission& transmission = m_medium->Get(serial);
        if (transmission.start > idleStart)
        {
            break;
        }
        if (IsAtOnset(transmission) || IsInEarshot(transmission))
        {
            idleStart = Max(idleStart, transmission.end);
        }
    }
    NotifyIdle(Min(idleStart, Simulator::Now()), Simulator::Now());
}

void
CarrierSense::NotifyIdle(Time start, Time end)
{
    if (end < m_busySince)
    {
        return;
    }
    start = Max(start, m_busySince); // after sleep, the PHY reports from before it
    Time known = end;
    for (m_next = std::max(m_next, m_medium->Begin()); m_next < m_medium->End(); m_next++)
    {
        const Transmission& transmission = m_medium->Get(m_next);
        if (transmission.start + m_detection > end)
        {
            known = transmission.start;
            break;
        }
        const bool isOwn = transmission.radio == m_radio;
        m_counter.Add(transmission, isOwn || Judge(m_next, start), isOwn);
    }
    if (start > m_busySince)
    {
        m_counter.NotifyBusy(m_busySince, start);
    }
    m_counter.Advance(known);
    m_busySince = end;
}

bool
CarrierSense::Judge(uint64_t serial, Time idleStart)
{
    const Transmission& transmission = m_medium->Get(serial);
    if (transmission.radio >= m_earshot.size())
    {
        m_earshot.resize(transmission.radio + 1);
    }
    auto& inEarshot = m_earshot[transmission.radio];
    if (transmission.start + m_detection >= idleStart)
    {
        inEarshot = false;
    }
    else if (IsAtOnset(transmission) && inEarshot != true && !HasRivalAtOnset(serial))
    {
        inEarshot = true;
    }
    return IsInEarshot(transmission);
}

bool
CarrierSense::HasRivalAtOnset(uint64_t serial) const
{
    uint64_t other = serial;
    while (other > m_medium->Begin() && m_medium->Get(other - 1).start + m_detection > m_busySince)
    {
        other--;
    }
    for (; other < m_medium->End() && m_medium->Get(other).start <= m_busySince; other++)
    {
        const Transmission& rival = m_medium->Get(other);
        if (other != serial && IsAtOnset(rival) && (rival.radio == m_radio || IsInEarshot(rival)))
        {
            return true;
        }
    }
    return false;
}

bool
CarrierSense::IsAtOnset(const Transmission& transmission) const
{
    return transmission.start <= m_busySince && m_busySince < transmission.start + m_detection &&
           m_medium->IsOnChannelOf(transmission, m_radio);
}

bool
CarrierSense::IsInEarshot(const Transmission& transmission) const
{
    const uint32_t radio = transmission.radio;
    const bool isKnown = radio < m_earshot.size() && m_earshot[radio].has_value();
    return m_medium->IsOnChannelOf(transmission, m_radio) &&
           (isKnown ? *m_earshot[radio] : m_medium->AreTunedAlike(radio, m_radio));
}

} // namespace wifiest
} // namespace ns3
