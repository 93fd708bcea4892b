#ifndef WIFIEST_SINK_H
#define WIFIEST_SINK_H

#include "ns3/callback.h"

#include <memory>

namespace ns3
{
namespace wifiest
{

/// @return a callback without the wrapper of Callback's constructor, which copies each argument
/// again
template <typename... Arguments, typename Function>
Callback<void, Arguments...>
MakeSink(Function function)
{
    using Impl = CallbackImpl<void, Arguments...>;
    // A component of its own keeps Disconnect() from taking it for another callback.
    const CallbackComponentVector identity{
        std::make_shared<CallbackComponent<Function, false>>(function)};
    const Ptr<Impl> impl = Create<Impl>(function, identity);
    return Callback<void, Arguments...>(impl);
}

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_SINK_H */
