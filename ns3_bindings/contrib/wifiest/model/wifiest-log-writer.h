#ifndef WIFIEST_LOG_WRITER_H
#define WIFIEST_LOG_WRITER_H

#include "wifiest-counts.h"
#include "wifiest-mac-recorder.h"
#include "wifiest-monitor.h"

#include "ns3/simple-ref-count.h"

#include <deque>
#include <functional>
#include <set>
#include <string>

namespace ns3
{

class NetDevice;

namespace wifiest
{

/**
 * Writes what monitors see as the CSV log that the wifiest commands read.
 *
 * Devices that saw the same share a row, so one collision domain costs one row for each exchange.
 */
class LogWriter : public SimpleRefCount<LogWriter>, private MacRecorder::Sink
{
  public:
    /// Takes whole rows of text.
    using Sink = std::function<void(const std::string&)>;

    /// Make a writer that passes on its rows in blocks or, if `isLive`, after every window.
    LogWriter(Sink sink, bool isLive);

    /// @return a sink that writes to this file, or else ends the program with the reason
    static Sink OpenFile(const std::string& path);

    /// Write the head of the log, and follow these devices until Simulator::Destroy().
    void Start(const std::vector<Ptr<NetDevice>>& devices);

  private:
    /// A row that further devices may still join.
    struct Row
    {
        /// The kinds of row that come after the head.
        enum Kind
        {
            EXCHANGE,
            RULES,
            STATIONS,
        };

        Kind kind;                     //!< Which of the next three it holds
        Exchange exchange;             //!< Its `end` is the time of every kind of row
        Rules rules;                   //!< New rules
        Change change;                 //!< A change in who competes, or whose rules they are
        std::vector<uint32_t> devices; //!< Who saw it
    };

    /// One PHY of a device, and the sinks of its monitor's trace sources.
    struct Observer
    {
        /// The recorder of exchanges.
        void NotifyExchange(const Exchange& exchange);
        /// The recorder of the truth.
        void NotifyChange(const Change& change);
        /// Sink of Window.
        void NotifyWindow(const Counts& window);

        LogWriter* writer;        //!< Its owner
        uint32_t number;          //!< Its number in the log
        Ptr<Monitor> monitor;     //!< Its monitor
        Ptr<Medium> medium;           //!< Its medium
        uint32_t radio;           //!< Its number there
        Rules rules{};            //!< As last written
        uint64_t nextRow{0};      //!< Its next exchange or rules must not come before this row
        uint64_t nextStations{0}; //!< The same for its next change
    };

    /**
     * Add a device to a matching row from `next` on, or else to a new row, and move `next` past it.
     * @return the row if it is new, and has yet to be filled in
     */
    template <typename Predicate>
    Row* Join(uint32_t device, uint64_t& next, Row::Kind kind, Predicate matches);

    void Write(const MacRecorder::Source& source, const Turn& turn) override;
    void Write(const MacRecorder::Source& source, const Fate& fate) override;
    void Write(const MacRecorder::Source& source, const Rules& rules) override;

    /// @return a new row in the ring, which has no devices yet
    Row& AddRow(Row::Kind kind);
    /// Begin a row about one radio, unless no logged device is on its channel. @return whether it did
    bool BeginRow(Time time, const char* event, const MacRecorder::Source& source);
    /// @return whether one of a device's PHYs is on the medium of a logged device
    bool SharesMedium(const WifiNetDevice& device) const;
    /// Name the Wi-Fi devices that are new, and record the MACs of those on a logged channel.
    void MeetDevices();
    /// Pass on the text if it fills a block.
    void PassBlock();
    /// Pass on the text.
    void Pass();
    /// Turn the oldest waiting row into text.
    void WriteOldest();
    /// Pass on all rows.
    void Flush();
    /// Write the last row and close the sink.
    void Finish();

    Sink m_sink;                         //!< Where text goes
    bool m_isLive;                       //!< Whether every window is passed on at once
    std::deque<Observer> m_observers;    //!< By number
    std::vector<WifiNetDevice*> m_named; //!< The devices that have their row, the logged ones first
    size_t m_logged{0};                  //!< How many are logged
    std::set<WifiNetDevice*> m_known;    //!< The same devices
    std::deque<MacRecorder> m_macs;      //!< Of those on a logged channel
    std::vector<uint32_t> m_concerned;   //!< The observers of the row being written
    std::vector<Row> m_rows;             //!< A ring
    uint64_t m_added{0};                 //!< Rows so far
    uint64_t m_written{0};               //!< Of these, those turned into text
    std::string m_names;                 //!< The first rows of devices, until they are passed on
    bool m_hasBegun{false};              //!< Whether they have been
    std::string m_text;                  //!< Not yet passed on
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_LOG_WRITER_H */
