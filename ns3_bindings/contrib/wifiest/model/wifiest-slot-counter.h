#ifndef WIFIEST_SLOT_COUNTER_H
#define WIFIEST_SLOT_COUNTER_H

#include "wifiest-counts.h"
#include "wifiest-medium.h"

#include <functional>

namespace ns3
{
namespace wifiest
{

/// The intervals of channel access on one device.
struct Timing
{
    Time slot;       //!< The slot time
    Time sifs;       //!< SIFS
    Time aifs;       //!< DIFS, or AIFS under EDCA
    Time eifsAck;    //!< The ACK's time in EIFS, or zero to take that of the latest response
    Time ackTimeout; //!< How long a sender waits for a response to begin
};

/// Groups transmissions into exchanges, and counts the idle slots between them.
class SlotCounter
{
  public:
    /// Make a counter that calls `report` with each exchange once it is over.
    explicit SlotCounter(std::function<void(const Exchange&)> report);

    /// Set the intervals, which is needed before all else.
    void SetTiming(const Timing& timing);

    /// Count from this time on, and forget any exchange in progress.
    void Start(Time time);

    /**
     * Take the next transmission, which is read again at the end for what it delivered.
     * One that was not `heard` can only continue an exchange.
     */
    void Add(const Transmission& transmission, bool heard, bool isOwn);

    /// The device was busy for this time. What no transmission explains counts as no slot at all.
    void NotifyBusy(Time start, Time end);

    /// The device received a payload until this time, and could decode it or not.
    void NotifyReception(Time end, bool decoded);

    /// Every transmission that started before this time has been added.
    void Advance(Time time);

    /// Report all that is complete at this time, which is the end.
    void Finish(Time time);

    /// @return the slots by which colliders have lately resumed after bystanders
    int32_t GetHandicap() const;

  private:
    /// @return whether the transmission follows within SIFS, from or to a sender of the exchange
    bool Continues(const Transmission& transmission) const;
    /// Begin an exchange.
    void Open(const Transmission& transmission);
    /// Add a frame that Continues().
    void Extend(const Transmission& transmission);
    /// Add a frame that is on the air at the same time.
    void Overlap(const Transmission& transmission);
    /// Let the exchange last until the end of this frame, if that is later.
    void Lengthen(const Transmission& transmission);
    /// Add a sender who accessed the channel.
    void AddSender(const Part& part);
    /// Add the frames of a transmission to the part of its sender, if that has one.
    void Credit(const Transmission& transmission);
    /// @return the part of this sender, or null
    Part* FindPart(Mac48Address sender);
    /// Report the exchange in progress, if any.
    void Close();
    /// Follow the handicap, given when this bystander found the medium free after a collision.
    void LearnHandicap(Time free);
    /// Report the long silence, if any, before this time.
    void ReportSilence(Time until);
    /// @return the idle slots that are not yet reported at this time, which they then are
    uint64_t TakeIdleSlots(Time until);

    std::function<void(const Exchange&)> m_report; //!< Where exchanges go
    Time m_shortestSilence;                        //!< That is reported by itself
    Timing m_timing;                               //!< The intervals
    Time m_slack;                                  //!< Room for the propagation delay

    Exchange m_exchange;           //!< The exchange in progress, or else the last
    bool m_isOpen{false};          //!< Whether one is in progress
    bool m_expectsResponse{false}; //!< Whether its last frame is still unanswered
    bool m_tookPart{false};        //!< Whether this device has sent in it
    Time m_start;                  //!< When it began
    Time m_firstEnd;               //!< When the shortest of its opening frames ended
    Time m_reserved;               //!< The NAV of those who decoded its last frame
    Time m_received;               //!< The end of the last payload received
    bool m_decoded{false};         //!< Whether that could be decoded
    Time m_sensed;                 //!< The end of energy that outlasted the exchange
    Time m_responseLength;         //!< The airtime of the latest response

    std::vector<const Transmission*> m_credited; //!< Those of the exchange that belong to a part

    Time m_countFrom;         //!< When the next idle slot begins
    uint64_t m_idleSlots{0};  //!< Idle slots before that, which are not yet reported
    uint32_t m_silences{0};   //!< Reports of the present silence
    double m_meanHandicap{0}; //!< The running mean of the handicap
    int32_t m_handicap{0};    //!< That mean, changed only in whole slots
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_SLOT_COUNTER_H */
