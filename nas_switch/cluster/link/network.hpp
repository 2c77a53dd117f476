#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "nas_switch/base/task.hpp"
#include "nas_switch/rpc/xdr.hpp"

namespace nas::peer {

// Groups of procedures that a switch starts to serve at different times. These numbers are sent on the link.
enum class Service : std::uint8_t { engine = 1, control = 2 };

struct CallOptions {
  bool bulk = false;  // The call or its reply carries file data, behind which other calls must not queue.
  bool once = false;  // It changes something: sent again after a reconnect, it gets its first run's reply.
  // A client waits for it. While the site is cut off, such calls are refused at once when so many are
  // waiting that they would fill the client's connection.
  bool for_client = false;
};

// Calls between the switches of a cluster. Loop thread only.
class Network {
 public:
  // Calls overlap. An error reaches the caller with its code and detail.
  using Handler = std::function<Async<xdr::Writer>(std::string site, Slice request)>;

  virtual ~Network() = default;

  virtual const std::string& own_site() const = 0;
  virtual const std::vector<std::string>& other_sites() const = 0;

  // Waits out a broken link, and fails with Errc::unavailable after limits::request_timeout, which for
  // a bulk call counts from the last answer to one before it. The call may then have run, but will not start
  // once the site has had a later call from here.
  virtual Async<Slice> call(std::string site, Service service, xdr::Writer request, CallOptions options) = 0;
  // Calls that come before this wait for it.
  virtual void serve(Service service, Handler handler) = 0;

  // Why the site cannot be reached; nothing if it can. Known within a few seconds, also with no calls.
  virtual std::optional<std::string> last_error(const std::string& site) const = 0;
  // Of the idle link; zero until it has been measured.
  virtual Duration round_trip(const std::string& site) const = 0;

  // Fails the calls that wait and all later ones, takes no more, and waits for the handlers that run.
  virtual Task<> stop() = 0;
};

}  // namespace nas::peer
