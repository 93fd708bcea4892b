#ifndef WIFIEST_MONITOR_H
#define WIFIEST_MONITOR_H

#include "wifiest-carrier-sense.h"
#include "wifiest-counts.h"
#include "wifiest-kalman-filter.h"
#include "wifiest-slot-counter.h"

#include "ns3/object.h"
#include "ns3/traced-callback.h"
#include "ns3/traced-value.h"

#include <optional>

namespace ns3
{

class WifiPhyStateHelper;

namespace wifiest
{

/**
 * Counts slots as one Wi-Fi device sees them, and estimates how many stations are competing.
 *
 * A monitor only watches: it sends nothing and draws no random number. WifiestHelper aggregates it
 * to its device. A multi-link device has one for each PHY, of which the first is aggregated and
 * holds the others.
 */
class Monitor : public Object, private Medium::Listener
{
  public:
    /// @return the object TypeId
    static TypeId GetTypeId();

    Monitor();
    ~Monitor() override;

    /// Start counting on a PHY of this device, until Simulator::Destroy().
    void Attach(Ptr<WifiNetDevice> device, Ptr<KalmanFilter> filter, uint8_t phy = 0);

    /// Hold the monitor of the device's next PHY.
    void AddLink(Ptr<Monitor> monitor);

    /// @return the monitor of the device's PHY with this index, which is this one for 0
    Ptr<Monitor> GetLink(uint8_t phy);

    /// @return the estimated number of competing stations, this one included
    double GetEstimate();

    /// @return the variance of that estimate
    double GetVariance();

    /// @return the slots since the start
    Counts GetTotals();

    /// @return the true number of devices on this channel that are competing
    uint32_t GetBacklog() const;

    /// @return the rules of access, which are read from the device after each window
    const Rules& GetRules() const;

    /// Call `recorder` with each exchange. Unlike a trace sink, it may be called a few exchanges
    /// late.
    void AddRecorder(std::function<void(const Exchange&)> recorder);

    /// Call `recorder` for each device that competes now, and then with each change.
    void AddTruthRecorder(std::function<void(const Change&)> recorder);

    /// Signature of the trace source Exchange.
    typedef void (*ExchangeTracedCallback)(const Exchange& exchange);

    /// Signature of the trace source Window.
    typedef void (*WindowTracedCallback)(const Counts& window);

  protected:
    void DoDispose() override;

  private:
    uint32_t TakePeriods(std::vector<Period>& periods) override;
    void NotifyChange(const Change& change) override;
    void CatchUp() override;

    /// Count up to now, which is the end.
    void Finish();
    /// Read the device's intervals and contention window.
    void ReadRules();
    /// Add an exchange to the window and the totals.
    void Count(const Exchange& exchange);
    /// Pass the window, unless it is empty, to the filter.
    void CloseWindow();

    uint32_t m_windowSlots; //!< Slots in a window
    uint8_t m_tid;          //!< The traffic class whose rules apply

    Ptr<WifiPhy> m_phy;                  //!< The device's PHY
    Ptr<WifiPhyStateHelper> m_state;     //!< Its state
    std::optional<Access> m_access;      //!< Its channel access functions
    std::vector<Ptr<Monitor>> m_links;   //!< Of the device's other PHYs
    Ptr<Medium> m_medium;                //!< Its channel
    uint32_t m_radio{0};                 //!< Its number there
    Ptr<KalmanFilter> m_filter;          //!< The estimator
    SlotCounter m_counter;               //!< Makes exchanges
    std::optional<CarrierSense> m_sense; //!< Feeds the counter
    bool m_isCounting{false};            //!< Guards against sinks that ask for the estimate
    bool m_rulesAreStale{true};          //!< Whether a window has closed since the rules were read
    Rules m_rules;                       //!< The rules of access
    Counts m_window;                     //!< The window being filled
    Counts m_totals;                     //!< Since the start

    std::vector<std::function<void(const Exchange&)>> m_recorders; //!< The logs
    std::vector<std::function<void(const Change&)>> m_truths;      //!< The same, for the truth
    TracedCallback<const Exchange&> m_exchangeTrace;               //!< Each exchange
    TracedCallback<const Counts&> m_windowTrace;                   //!< Each window
    TracedCallback<double, double> m_estimateTrace;                //!< The old and the new estimate
    TracedValue<uint32_t> m_backlog;                               //!< The truth
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_MONITOR_H */
