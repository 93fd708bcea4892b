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

/**
 * Groups transmissions into exchanges, and counts the idle slots between them.
 *
 * Accesses that overlap are a collision only if one of them fails. Under spatial reuse they all get
 * through, and each is then an exchange of its own.
 */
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
    /// One sender's access to the channel, with the responses to it.
    struct ChannelAccess
    {
        std::vector<Part> parts; //!< Its sender's, and then those of the stations that it triggered
        uint16_t notes;          //!< Bits of Exchange::Note
        Time start;              //!< When it began
        Time end;                //!< When its last frame ended
        Time reserved;           //!< The NAV of those who decoded that frame
        bool expectsResponse;    //!< Whether that frame is still unanswered
        bool wasAnswered;        //!< Whether any of its frames was

        /// @return whether it is known to have got through
        bool HasSucceeded() const
        {
            return wasAnswered && !expectsResponse;
        }
    };

    /// A transmission of an access that is not yet reported.
    struct Frame
    {
        Time start;                 //!< When it began
        Time end;                   //!< When it ended
        Mac48Address access;        //!< The sender whose access it belongs to
        const Transmission* source; //!< Its place in the history, which is reused in the end
    };

    /// @return the access that the transmission continues within SIFS, or null
    ChannelAccess* FindAccess(const Transmission& transmission);
    /// Begin an access.
    void Open(const Transmission& transmission);
    /// Add a further frame to an access.
    void Extend(ChannelAccess& access, const Transmission& transmission);
    /// Add a frame and what it carried to its access.
    void Credit(ChannelAccess& access, const Transmission& transmission);
    /// Report the accesses in progress, if any, and work out when the idle slots begin.
    void Close();
    /// Report the accesses that were over before this time, as successes and one collision at most.
    void ReportAccesses(Time before);
    /// Make `m_exchange` of these accesses, with the one that got through in front, and report it.
    void Report(std::vector<ChannelAccess>::iterator first, std::vector<ChannelAccess>::iterator last);
    /// Follow the handicap, given when this bystander found the medium free after a collision.
    void LearnHandicap(Time free, Time firstEnd);
    /// Report the long silence, if any, before this time.
    void ReportSilence(Time until);
    /// @return the idle slots that are not yet reported at this time, which they then are
    uint64_t TakeIdleSlots(Time until);

    std::function<void(const Exchange&)> m_report; //!< Where exchanges go
    Time m_shortestSilence;                        //!< That is reported by itself
    Timing m_timing;                               //!< The intervals
    Time m_slack;                                  //!< Room for the propagation delay

    Exchange m_exchange;            //!< The last that was reported
    std::vector<ChannelAccess> m_accesses; //!< Those in progress, which overlap
    std::vector<Frame> m_frames;    //!< Their transmissions, in order
    bool m_tookPart{false};         //!< Whether this device has sent in them
    Time m_start;                   //!< When they began
    Time m_end;                     //!< When they end, or else the last report
    Time m_received;                //!< The end of the last payload received
    bool m_decoded{false};          //!< Whether that could be decoded
    Time m_sensed;                  //!< The end of energy that outlasted the exchange
    Time m_responseLength;          //!< The airtime of the latest response

    Time m_countFrom;         //!< When the next idle slot begins
    uint64_t m_idleSlots{0};  //!< Idle slots before that, which are not yet reported
    uint32_t m_silences{0};   //!< Reports of the present silence
    double m_meanHandicap{0}; //!< The running mean of the handicap
    int32_t m_handicap{0};    //!< That mean, changed only in whole slots
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_SLOT_COUNTER_H */
