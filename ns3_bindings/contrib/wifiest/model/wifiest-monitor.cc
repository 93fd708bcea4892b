#include "wifiest-monitor.h"

#include "ns3/abort.h"
#include "ns3/channel.h"
#include "ns3/qos-txop.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy-state-helper.h"
#include "ns3/wifi-phy.h"

#include <algorithm>
#include <utility>

namespace ns3
{
namespace wifiest
{
namespace
{

constexpr uint64_t LONG_SILENCE = 1024; // slots; more than any backoff, so one window holds them
constexpr uint32_t BATCH_PERIODS = 48;

/// @return the ACK's time in EIFS, which is a constant of the PHY up to ns-3.44
template <typename Phy>
auto
GetEifsAck(const Phy& phy, int) -> decltype(phy.GetAckTxTime())
{
    return phy.GetAckTxTime();
}

/// @return zero, where the ACK's time in EIFS depends on the frame
template <typename Phy>
Time
GetEifsAck(const Phy&, long)
{
    return Time();
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(Monitor);

TypeId
Monitor::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::wifiest::Monitor")
            .SetParent<Object>()
            .SetGroupName("Wifiest")
            .AddConstructor<Monitor>()
            .AddAttribute("WindowSlots",
                          "The slots between two updates of the estimate.",
                          UintegerValue(100),
                          MakeUintegerAccessor(&Monitor::m_windowSlots),
                          MakeUintegerChecker<uint32_t>(1))
            .AddAttribute("Tid",
                          "Under EDCA, the traffic class whose AIFS and contention window apply.",
                          TypeId::ATTR_GET | TypeId::ATTR_CONSTRUCT,
                          UintegerValue(0),
                          MakeUintegerAccessor(&Monitor::m_tid),
                          MakeUintegerChecker<uint8_t>(0, 7))
            .AddTraceSource("Exchange",
                            "A busy slot with the idle slots before it, once it is over.",
                            MakeTraceSourceAccessor(&Monitor::m_exchangeTrace),
                            "ns3::wifiest::Monitor::ExchangeTracedCallback")
            .AddTraceSource("Window",
                            "The counts of a window, once the estimate has taken them in.",
                            MakeTraceSourceAccessor(&Monitor::m_windowTrace),
                            "ns3::wifiest::Monitor::WindowTracedCallback")
            .AddTraceSource("Estimate",
                            "The Kalman filter's estimate of the number of competing stations.",
                            MakeTraceSourceAccessor(&Monitor::m_estimateTrace),
                            "ns3::TracedValueCallback::Double")
            .AddTraceSource("Backlog",
                            "The true number of devices on the channel that are competing.",
                            MakeTraceSourceAccessor(&Monitor::m_backlog),
                            "ns3::TracedValueCallback::Uint32");
    return tid;
}

Monitor::Monitor()
    : m_counter([this](const Exchange& exchange) { Count(exchange); })
{
}

Monitor::~Monitor() = default;

void
Monitor::DoDispose()
{
    m_phy = nullptr;
    for (const auto& link : m_links)
    {
        link->Dispose();
    }
    Object::DoDispose();
}

void
Monitor::Attach(Ptr<WifiNetDevice> device, Ptr<KalmanFilter> filter, uint8_t phy)
{
    NS_ABORT_MSG_IF(m_filter, "wifiest: this monitor has a device already. Make one for each.");
    m_phy = device->GetPhy(phy);
    m_access.emplace(device, phy);
    m_state = m_phy->GetState();
    m_filter = filter;
    m_medium = Medium::Of(m_phy->GetChannel());
    m_radio = m_medium->FindRadio(m_phy);
    m_sense.emplace(m_medium, m_radio, m_counter);
    m_medium->SetListener(m_radio, this);
    ReadRules();
    m_counter.Start(Simulator::Now());
    Simulator::ScheduleDestroy(&Monitor::Finish, Ptr<Monitor>(this));
}

void
Monitor::AddLink(Ptr<Monitor> monitor)
{
    m_links.push_back(monitor);
}

Ptr<Monitor>
Monitor::GetLink(uint8_t phy)
{
    NS_ABORT_MSG_IF(phy > m_links.size(),
                    "wifiest: the device has no PHY " << +phy << ". Give at most "
                                                      << m_links.size() << ".");
    return phy == 0 ? Ptr<Monitor>(this) : m_links[phy - 1];
}

void
Monitor::AddTruthRecorder(std::function<void(const Change&)> recorder)
{
    for (const Change& change : m_medium->GetCompetitors(m_radio))
    {
        recorder(change);
    }
    m_truths.push_back(std::move(recorder));
}

void
Monitor::AddRecorder(std::function<void(const Exchange&)> recorder)
{
    CatchUp();
    m_recorders.push_back(std::move(recorder));
}

uint32_t
Monitor::TakePeriods(std::vector<Period>& periods)
{
    if (!std::exchange(m_isCounting, true))
    {
        for (size_t index = 0; index < periods.size(); index++) // a sink may add to them
        {
            m_sense->NotifyPeriod(Period(periods[index]));
        }
        periods.clear();
        m_isCounting = false;
    }
    // With many monitors, taking turns at every frame costs more in cache misses than the work.
    const bool isWatched =
        !m_exchangeTrace.IsEmpty() || !m_windowTrace.IsEmpty() || !m_estimateTrace.IsEmpty();
    return isWatched ? 1 : BATCH_PERIODS;
}

void
Monitor::NotifyChange(const Change& change)
{
    for (const auto& recorder : m_truths)
    {
        recorder(change);
    }
    m_backlog = change.stations;
}

void
Monitor::CatchUp()
{
    if (!m_state)
    {
        return;
    }
    m_medium->Flush(m_radio);
    if (m_state->IsStateIdle() && !std::exchange(m_isCounting, true))
    {
        m_sense->NotifyStillIdle();
        m_isCounting = false;
    }
}

void
Monitor::Finish()
{
    CatchUp();
    m_isCounting = true; // for good
    if (m_state->IsStateIdle())
    {
        m_counter.Finish(Simulator::Now());
    }
    m_state = nullptr;
    m_sense.reset(); // the channel keeps its PHYs alive, and they their open captures
    m_medium = nullptr;
}

void
Monitor::ReadRules()
{
    const uint8_t aifsn = m_access->GetFunction(GetCategory(m_tid)).GetAifsn(m_access->GetLink());
    const Time slot = m_phy->GetSlot();
    const Time sifs = m_phy->GetSifs();
    const Time preamble = m_phy->GetStandard() == WIFI_STANDARD_80211b ? MicroSeconds(192)
                          : m_phy->GetStandard() == WIFI_STANDARD_80211p
                              ? sifs + TimeStep(sifs.GetTimeStep() / 4)
                              : MicroSeconds(20);
    const Time aifs = sifs + TimeStep(aifsn * slot.GetTimeStep());
    m_counter.SetTiming({slot, sifs, aifs, GetEifsAck(*m_phy, 0), sifs + slot + preamble});
    m_access->ReadRules(GetCategory(m_tid), m_rules);
    m_rules.handicap = m_counter.GetHandicap();
}

void
Monitor::Count(const Exchange& exchange)
{
    const bool isBusy = exchange.outcome <= Exchange::COLLISION;
    if (m_rulesAreStale && m_phy)
    {
        ReadRules();
        m_rulesAreStale = !isBusy;
    }
    const bool collided = exchange.outcome == Exchange::COLLISION;
    m_totals.idle += exchange.idleSlots;
    m_totals.busy += isBusy;
    m_totals.collisions += collided;
    for (const auto& recorder : m_recorders)
    {
        recorder(exchange);
    }
    m_exchangeTrace(exchange);
    for (uint64_t idle = exchange.idleSlots; idle > 0;)
    {
        const uint64_t filled = m_window.idle + m_window.busy;
        const uint64_t room = m_windowSlots - std::min<uint64_t>(filled, m_windowSlots);
        const bool isLong = filled == 0 && idle > LONG_SILENCE + room;
        const uint64_t taken = isLong ? idle : std::min(idle, room);
        m_window.idle += taken;
        idle -= taken;
        if (taken >= room)
        {
            CloseWindow();
        }
    }
    m_window.busy += isBusy;
    m_window.collisions += collided;
    if (exchange.outcome == Exchange::QUIET || m_window.idle + m_window.busy >= m_windowSlots)
    {
        CloseWindow();
    }
}

void
Monitor::CloseWindow()
{
    const Counts window = std::exchange(m_window, {});
    if (window.idle + window.busy > 0 && m_phy) // sinks must not act on a device that is gone
    {
        m_rulesAreStale = true;
        const double before = m_filter->GetStations();
        m_filter->Update(window, m_rules);
        m_estimateTrace(before, m_filter->GetStations());
        m_windowTrace(window);
    }
}

double
Monitor::GetEstimate()
{
    CatchUp();
    return m_filter->GetStations();
}

double
Monitor::GetVariance()
{
    CatchUp();
    return m_filter->GetVariance();
}

Counts
Monitor::GetTotals()
{
    CatchUp();
    return m_totals;
}

uint32_t
Monitor::GetBacklog() const
{
    return m_backlog;
}

const Rules&
Monitor::GetRules() const
{
    return m_rules;
}

} // namespace wifiest
} // namespace ns3
