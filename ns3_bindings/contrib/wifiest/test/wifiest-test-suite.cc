// Tiny 802.11a scenes whose slots are worked out by hand. All times are in microseconds.
//
// A slot is 9, SIFS 16 and DIFS 34. A frame takes 176 at 54 Mb/s and 1408 as a broadcast, its ACK
// 28, an RTS 52 and a CTS 44. The contention window is 0, so a frame starts DIFS after it is
// queued.

#include "ns3/error-model.h"
#include "ns3/mobility-helper.h"
#include "ns3/mobility-model.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/simulator.h"
#include "ns3/spectrum-wifi-helper.h"
#include "ns3/string.h"
#include "ns3/test.h"
#include "ns3/txop.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifiest-helper.h"
#include "ns3/yans-wifi-helper.h"

#include <map>
#include <sstream>

using namespace ns3;

namespace
{

constexpr uint32_t EVERYONE = 99;

/// Four nodes, each with a monitor.
class Scene
{
  public:
    /// Make the scene with SpectrumWifiPhy, or else with YansWifiPhy.
    explicit Scene(bool spectrum)
    {
        NodeContainer nodes(4);
        MobilityHelper mobility; // too close for any delay, but not in one spot, which has no loss
        mobility.SetPositionAllocator("ns3::GridPositionAllocator", "DeltaX", StringValue("0.01"));
        mobility.Install(nodes);
        m_loss->SetDefaultLoss(50);
        auto channel = CreateObject<YansWifiChannel>();
        channel->SetPropagationLossModel(m_loss);
        channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
        YansWifiPhyHelper yansPhy;
        yansPhy.SetChannel(channel);
        auto spectrumChannel = CreateObject<MultiModelSpectrumChannel>();
        spectrumChannel->AddPropagationLossModel(m_loss);
        SpectrumWifiPhyHelper spectrumPhy;
        spectrumPhy.SetChannel(spectrumChannel);
        WifiMacHelper mac;
        mac.SetType("ns3::AdhocWifiMac");
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211a);
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                     "DataMode",
                                     StringValue("OfdmRate54Mbps"));
        m_devices =
            spectrum ? wifi.Install(spectrumPhy, mac, nodes) : wifi.Install(yansPhy, mac, nodes);
        for (uint32_t node = 0; node < nodes.GetN(); node++)
        {
            m_addresses.push_back(Get(node)->GetMac()->GetAddress());
            Get(node)->GetMac()->GetTxop()->SetMinCw(0);
            Get(node)->GetMac()->GetTxop()->SetMaxCw(0);
            WifiestHelper().Install(Get(node))->TraceConnectWithoutContext(
                "Exchange",
                MakeBoundCallback(&Note, this, node));
        }
    }

    /// @return the device of a node
    Ptr<WifiNetDevice> Get(uint32_t node) const
    {
        return DynamicCast<WifiNetDevice>(m_devices.Get(node));
    }

    /// Queue a frame of 1000 bytes.
    void Send(int64_t time, uint32_t from, uint32_t to)
    {
        const Address address = to == EVERYONE ? Get(from)->GetBroadcast() : Get(to)->GetAddress();
        Simulator::Schedule(MicroSeconds(time), [=, device = Get(from)] {
            device->Send(Create<Packet>(1000), address, 1);
        });
    }

    /// Add each change of the true count to the story of a node, such as "2 compete at 900; ".
    void TellBacklog(uint32_t node)
    {
        Get(node)->GetObject<wifiest::Monitor>()->TraceConnectWithoutContext(
            "Backlog",
            MakeBoundCallback(&NoteBacklog, &m_stories[node]));
    }

    /// Put two nodes out of each other's earshot.
    void Separate(uint32_t first, uint32_t second)
    {
        m_loss->SetLoss(Get(first)->GetNode()->GetObject<MobilityModel>(),
                        Get(second)->GetNode()->GetObject<MobilityModel>(),
                        200);
    }

    /// @return what each node saw until this time, such as "5 idle, success 2; 7 idle, quiet; "
    std::map<uint32_t, std::string> Run(int64_t end)
    {
        Simulator::Stop(MicroSeconds(end));
        Simulator::Run();
        Simulator::Destroy();
        return m_stories;
    }

  private:
    /// Sink of Backlog.
    static void NoteBacklog(std::string* story, uint32_t /* before */, uint32_t after)
    {
        *story += std::to_string(after) + " compete at " +
                  std::to_string(Simulator::Now().GetMicroSeconds()) + "; ";
    }

    /// Sink of Exchange.
    static void Note(Scene* scene, uint32_t node, const wifiest::Exchange& exchange)
    {
        static const char* names[] = {"success", "unanswered", "collision", "quiet", "start"};
        std::ostringstream story;
        story << exchange.idleSlots << " idle, " << names[exchange.outcome];
        for (uint32_t other = 0; other < scene->m_addresses.size(); other++)
        {
            for (const Mac48Address& sender : exchange.senders)
            {
                story << (sender == scene->m_addresses[other] ? " " + std::to_string(other) : "");
            }
        }
        scene->m_stories[node] += story.str() + "; ";
    }

    Ptr<MatrixPropagationLossModel> m_loss{CreateObject<MatrixPropagationLossModel>()}; //!< Losses
    NetDeviceContainer m_devices;                                                       //!< By node
    std::vector<Mac48Address> m_addresses;                                              //!< By node
    std::map<uint32_t, std::string> m_stories;                                          //!< By node
};

/// A scene, and what some of its nodes must see with either kind of PHY.
class SceneTestCase : public TestCase
{
  public:
    /// Make a test that prepares a scene with `script` and runs it until `end`.
    SceneTestCase(const std::string& name,
                  std::function<void(Scene&)> script,
                  int64_t end,
                  std::map<uint32_t, std::string> expected)
        : TestCase(name),
          m_script(std::move(script)),
          m_end(end),
          m_expected(std::move(expected))
    {
    }

  private:
    void DoRun() override
    {
        for (bool spectrum : {false, true})
        {
            Scene scene(spectrum);
            m_script(scene);
            auto stories = scene.Run(m_end);
            for (const auto& [node, story] : m_expected)
            {
                NS_TEST_EXPECT_MSG_EQ(stories[node],
                                      story,
                                      "Wrong slots at node "
                                          << node << (spectrum ? " with SpectrumWifiPhy" : ""));
            }
        }
    }

    std::function<void(Scene&)> m_script;       //!< Prepares the scene
    int64_t m_end;                              //!< When it ends
    std::map<uint32_t, std::string> m_expected; //!< By node
};

/// All scenes.
class WifiestTestSuite : public TestSuite
{
  public:
    WifiestTestSuite()
        : TestSuite("wifiest")
    {
        // On the air: 934 to 1154, 1233 to 1453, and two broadcasts from 1577 to 2985.
        const std::string story =
            "100 idle, success 1; 5 idle, success 2; 10 idle, collision 1 2; 7 idle, quiet; ";
        AddTestCase(new SceneTestCase("Senders, receiver and bystander see the same slots",
                                      [](Scene& scene) {
                                          scene.Send(900, 1, 0);
                                          scene.Send(1154 + 45, 2, 0);
                                          scene.Send(1453 + 90, 1, EVERYONE);
                                          scene.Send(1453 + 90, 2, EVERYONE);
                                      },
                                      2985 + 34 + 63,
                                      {{0, story}, {1, story}, {2, story}, {3, story}}));

        // 934 + 52 + 16 + 44 + 16 + 176 + 16 + 28 = 1282. Node 2 hears only the CTS and the ACK.
        const std::string protectedStory = "100 idle, success 1; 3 idle, quiet; ";
        AddTestCase(
            new SceneTestCase("RTS to ACK is one busy slot, also from a hidden sender",
                              [](Scene& scene) {
                                  scene.Get(1)->GetRemoteStationManager()->SetRtsCtsThreshold(0);
                                  scene.Separate(1, 2);
                                  scene.Separate(0, 3);
                                  scene.Send(900, 1, 0);
                              },
                              1282 + 34 + 27,
                              {{0, protectedStory},
                               {2, "107 idle, success 1; 3 idle, quiet; "},
                               {3, protectedStory}}));

        // Broadcasts from 934 to 2342, and from 3034 and 3133 to 4442 and 4541.
        AddTestCase(new SceneTestCase(
            "Hidden stations collide only for those who hear both",
            [](Scene& scene) {
                scene.Separate(1, 2);
                scene.Separate(2, 3);
                scene.Send(900, 2, EVERYONE);
                scene.Send(3000, 1, EVERYONE);
                scene.Send(3099, 2, EVERYONE);
            },
            4442 + 34 + 900,
            {{1, "333 idle, success 1; 100 idle, quiet; "},
             {3, "333 idle, success 1; 100 idle, quiet; "},
             {0, "100 idle, success 2; 73 idle, collision 1 2; 89 idle, quiet; "}}));

        // The broadcast ends at 2342. EIFS is 16 + 44 longer than DIFS.
        AddTestCase(new SceneTestCase("A frame that cannot be decoded is followed by EIFS",
                                      [](Scene& scene) {
                                          auto errors = CreateObject<ReceiveListErrorModel>();
                                          errors->SetList({0});
                                          scene.Get(3)->GetPhy()->SetPostReceptionErrorModel(
                                              errors);
                                          scene.Send(900, 1, EVERYONE);
                                      },
                                      2342 + 34 + 60 + 90,
                                      {{0, "100 idle, success 1; 16 idle, quiet; "},
                                       {3, "100 idle, success 1; 10 idle, quiet; "}}));

        // The frame ends at 1110, and is sent again at 1110 + 45 + 34, 1 after the NAV and DIFS.
        AddTestCase(
            new SceneTestCase("A lost frame is no collision",
                              [](Scene& scene) {
                                  auto errors = CreateObject<ReceiveListErrorModel>();
                                  errors->SetList({0});
                                  scene.Get(0)->GetPhy()->SetPostReceptionErrorModel(errors);
                                  scene.Send(900, 1, 0);
                              },
                              1189 + 220 + 34 + 18,
                              {{3, "100 idle, unanswered 1; 0 idle, success 1; 2 idle, quiet; "}}));

        // Asleep from 484 to 2000. The second exchange lasts from 2124 to 2344.
        AddTestCase(new SceneTestCase(
            "Sleep is not idle time",
            [](Scene& scene) {
                const Ptr<WifiPhy> phy = scene.Get(3)->GetPhy();
                Simulator::Schedule(MicroSeconds(484), [phy] { phy->SetSleepMode(); });
                Simulator::Schedule(MicroSeconds(2000), [phy] { phy->ResumeFromSleep(); });
                scene.Send(900, 1, 0);
                scene.Send(2090, 2, 0);
            },
            2344 + 34 + 9,
            {{3, "50 idle, quiet; 0 idle, start; 10 idle, success 2; 1 idle, quiet; "}}));

        // The exchange on channel 36 lasts from 934 to 1154, and the broadcast on 149 from 934 to
        // 2342.
        AddTestCase(new SceneTestCase("Another channel is out of earshot",
                                      [](Scene& scene) {
                                          for (uint32_t node : {2, 3})
                                          {
                                              scene.Get(node)->GetPhy()->SetAttribute(
                                                  "ChannelSettings",
                                                  StringValue("{149, 20, BAND_5GHZ, 0}"));
                                          }
                                          scene.Send(900, 1, 0);
                                          scene.Send(900, 2, EVERYONE);
                                      },
                                      2342 + 34 + 9,
                                      {{0, "100 idle, success 1; 133 idle, quiet; "},
                                       {3, "100 idle, success 2; 1 idle, quiet; "}}));

        // Node 1 has its ACK at 1154. Node 2 queues a frame meanwhile, and never sends it.
        AddTestCase(new SceneTestCase(
            "A device competes until its ACK, or until it is switched off",
            [](Scene& scene) {
                const Ptr<WifiPhy> phy = scene.Get(2)->GetPhy();
                scene.TellBacklog(3);
                scene.Send(900, 1, 0);
                scene.Send(1000, 2, 0);
                Simulator::Schedule(MicroSeconds(1160), [phy] { phy->SetOffMode(); });
            },
            1154 + 34 + 90,
            {{3,
              "1 compete at 900; 2 compete at 1000; 1 compete at 1154; 0 compete at 1160; "
              "100 idle, success 1; 10 idle, quiet; "}}));

        // (200000 - 34) / 9 = 22218.4, and (400000 - 34) / 9 = 44440.7.
        AddTestCase(
            new SceneTestCase("A long silence is reported in steps",
                              [](Scene&) {},
                              34 + 9 * 50000,
                              {{0, "22218 idle, quiet; 22222 idle, quiet; 5560 idle, quiet; "}}));
    }
};

WifiestTestSuite g_wifiestTestSuite; //!< Registers the suite

} // namespace
