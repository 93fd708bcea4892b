#include "wifiest-dcf-model.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ns3
{
namespace wifiest
{
namespace
{

constexpr int RETRY_LIMIT = 7;
constexpr int BISECTIONS = 44;
constexpr size_t GRID_POINTS = 10 * 32 + 1;
constexpr double GRID_STEP = 0.6931471805599453 / 32;

/// @return W. As everywhere in wifiest, a power of two is taken to be W already.
double
BackoffValues(uint32_t cw)
{
    return cw > 1 && (cw & (cw - 1)) == 0 ? cw : cw + 1;
}

/// A station's attempts for each tick of its backoff clock.
struct AttemptRates
{
    double contended; //!< Those that can collide
    double unopposed; //!< Those made before anyone else may send
};

/// @return the rates of one of n stations, whose contended attempts fail with probability p
AttemptRates
GetAttemptRates(const Rules& rules, double n, double p)
{
    const double exponent = std::max(n - 2, 0.0) / std::max(n - 1, 1e-9);
    const double others = std::max(1 - std::pow(1 - p, exponent), 1e-9);
    const double satOut = (1 - std::pow(1 - others, std::max(rules.handicap, 0))) / others +
                          std::min(rules.handicap, 0);
    double window = BackoffValues(rules.cwMin);
    double reach = 1;
    double ticks = 0;
    AttemptRates sums{0, 0};
    for (int stage = 0; stage < RETRY_LIMIT; stage++)
    {
        const int headStart = stage > 0 ? std::max(-rules.handicap, 0) : 0;
        const double unopposed = std::min((headStart + !rules.edca) / window, 0.5);
        sums.contended += reach * (1 - unopposed);
        sums.unopposed += reach * unopposed;
        ticks += reach * ((window - 1) / 2 + rules.edca);
        reach *= p * (1 - unopposed);
        ticks += reach * satOut;
        window = std::min(2 * window, BackoffValues(rules.cwMax));
    }
    ticks = std::max(ticks, 0.5);
    return {std::min(sums.contended / ticks, 1 - 1e-9), sums.unopposed / ticks};
}

/// @return the busy slots for each tick, at the fixed point for n stations
double
GetAccessesPerTick(const Rules& rules, double n)
{
    double low = 0;
    double high = 1;
    for (int step = 0; step < BISECTIONS && n > 1; step++)
    {
        const double p = (low + high) / 2;
        const double failure = 1 - std::pow(1 - GetAttemptRates(rules, n, p).contended, n - 1);
        (failure > p ? low : high) = p;
    }
    const AttemptRates rates = GetAttemptRates(rules, n, low);
    return 1 - std::pow(1 - rates.contended, n) + n * rates.unopposed;
}

} // namespace

DcfModel&
DcfModel::For(const Rules& rules)
{
    static std::map<std::tuple<uint32_t, uint32_t, bool, int32_t>, DcfModel> models;
    DcfModel& model = models[{rules.cwMin, rules.cwMax, rules.edca, rules.handicap}];
    model.m_rules = rules;
    return model;
}

void
DcfModel::Extend()
{
    // Less than one station is one that is backlogged part of the time.
    const double n = std::expm1(GRID_STEP * m_stations.size());
    const double accesses = GetAccessesPerTick(m_rules, std::max(n, 1.0)) * std::min(n, 1.0);
    const double afterIdleSlot = m_rules.edca ? 1 : 1 - 1.0 / (m_rules.cwMin + 1);
    const double least = m_chances.empty() ? 0 : m_chances.back();
    m_stations.push_back(n);
    m_chances.push_back(std::clamp(accesses * afterIdleSlot, least, 0.9999));
}

std::pair<double, double>
DcfModel::GetChanceAndSlope(double stations)
{
    const auto below = static_cast<size_t>(std::log1p(stations) / GRID_STEP + 1e-9);
    const size_t point = std::min(below, GRID_POINTS - 2);
    while (m_chances.size() < point + 2)
    {
        Extend();
    }
    const double slope =
        (m_chances[point + 1] - m_chances[point]) / (m_stations[point + 1] - m_stations[point]);
    return {m_chances[point] + slope * (stations - m_stations[point]), slope};
}

} // namespace wifiest
} // namespace ns3
