#ifndef WIFIEST_DCF_MODEL_H
#define WIFIEST_DCF_MODEL_H

#include "wifiest-counts.h"

#include <utility>
#include <vector>

namespace ns3
{
namespace wifiest
{

/**
 * h(n): the chance that a tick of the backoff clock leads to an access, with n saturated stations.
 *
 * This is the Python package's model "dcf", tabulated at the same points.
 */
class DcfModel
{
  public:
    static constexpr double MAX_STATIONS = 1023; //!< The end of the table

    /// @return the model for these rules, which all filters share
    static DcfModel& For(const Rules& rules);

    /// @return h(n) and its derivative
    std::pair<double, double> GetChanceAndSlope(double stations);

  private:
    /// Add the next point to the table, which grows only as far as it is used.
    void Extend();

    Rules m_rules;                  //!< The rules
    std::vector<double> m_stations; //!< Equal steps of log(1 + n)
    std::vector<double> m_chances;  //!< h(n) at each
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_DCF_MODEL_H */
