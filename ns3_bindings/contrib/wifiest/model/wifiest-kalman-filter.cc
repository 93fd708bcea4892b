#include "wifiest-kalman-filter.h"

#include "wifiest-dcf-model.h"

#include "ns3/double.h"

#include <algorithm>
#include <cmath>

namespace ns3
{
namespace wifiest
{

NS_OBJECT_ENSURE_REGISTERED(KalmanFilter);

TypeId
KalmanFilter::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::wifiest::KalmanFilter")
            .SetParent<Object>()
            .SetGroupName("Wifiest")
            .AddConstructor<KalmanFilter>()
            .AddAttribute("Drift",
                          "The drift of the CUSUM change detector, in standard deviations.",
                          DoubleValue(0.5),
                          MakeDoubleAccessor(&KalmanFilter::m_drift),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("Threshold",
                          "The sum at which the change detector raises an alarm.",
                          DoubleValue(10),
                          MakeDoubleAccessor(&KalmanFilter::m_threshold),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("AlarmNoise",
                          "The variance that an alarm adds to the estimate.",
                          DoubleValue(5),
                          MakeDoubleAccessor(&KalmanFilter::m_alarmNoise),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("StateNoise",
                          "The variance that every window adds to the estimate.",
                          DoubleValue(0),
                          MakeDoubleAccessor(&KalmanFilter::m_stateNoise),
                          MakeDoubleChecker<double>(0));
    return tid;
}

void
KalmanFilter::Update(const Counts& window, const Rules& rules)
{
    // Under DCF the trial is the idle slot. One access in W follows none, as its sender drew 0.
    const double hits = window.busy * (rules.edca ? 1 : 1 - 1.0 / (rules.cwMin + 1));
    const double trials = std::max<double>(window.idle + (rules.edca ? window.busy : 0), hits);
    m_variance += m_stateNoise;
    if (trials == 0)
    {
        return;
    }
    const auto [chance, slope] = DcfModel::For(rules).GetChanceAndSlope(m_stations);
    const double innovation = hits / trials - chance;
    const double noise = std::max(chance, 0.5 / (trials + 1)) * (1 - chance) / trials;
    if (DetectChange(innovation / std::sqrt(m_variance * slope * slope + noise)))
    {
        m_variance += m_alarmNoise;
    }
    const double gain = m_variance * slope / (m_variance * slope * slope + noise);
    m_stations = std::clamp(m_stations + gain * innovation, 0.0, DcfModel::MAX_STATIONS);
    m_variance *= 1 - gain * slope;
}

bool
KalmanFilter::DetectChange(double innovation)
{
    m_rise = std::max(0.0, m_rise + innovation - m_drift);
    m_fall = std::min(0.0, m_fall + innovation + m_drift);
    const bool alarm = m_rise > m_threshold || m_fall < -m_threshold;
    if (alarm)
    {
        m_rise = m_fall = 0;
    }
    return alarm;
}

double
KalmanFilter::GetStations() const
{
    return m_stations;
}

double
KalmanFilter::GetVariance() const
{
    return m_variance;
}

} // namespace wifiest
} // namespace ns3
