#ifndef WIFIEST_KALMAN_FILTER_H
#define WIFIEST_KALMAN_FILTER_H

#include "wifiest-counts.h"

#include "ns3/object.h"

namespace ns3
{
namespace wifiest
{

/**
 * Bianchi and Tinnirello's extended Kalman filter with a CUSUM change detector.
 *
 * On the same counts it gives the same numbers as the Python package's method "ekf".
 */
class KalmanFilter : public Object
{
  public:
    /// @return the object TypeId
    static TypeId GetTypeId();

    /// Take the counts of one window, and the rules that held during it.
    void Update(const Counts& window, const Rules& rules);

    /// @return the estimated number of competing stations
    double GetStations() const;

    /// @return the variance of that estimate
    double GetVariance() const;

  private:
    /// @return whether this innovation, in standard deviations, raises an alarm
    bool DetectChange(double innovation);

    double m_drift;         //!< CUSUM's v
    double m_threshold;     //!< CUSUM's h
    double m_alarmNoise;    //!< What an alarm adds to the state noise
    double m_stateNoise;    //!< The state noise in every window
    double m_stations{1};   //!< The estimate
    double m_variance{100}; //!< Its variance
    double m_rise{0};       //!< The upward CUSUM
    double m_fall{0};       //!< The downward CUSUM
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_KALMAN_FILTER_H */
