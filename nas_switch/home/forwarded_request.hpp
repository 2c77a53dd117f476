#pragma once

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/lease_terms.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

template <class Request>
Peers::Subject subject_of(const Caller& caller, const Request& request) {
  Peers::Subject subject{caller.origin ? caller.origin->client : ""};
  if constexpr (requires { request.name; }) subject.names.push_back(request.name);
  if constexpr (requires { request.to_name; }) subject.names.push_back(request.to_name);
  return subject;
}

// A client's request for a file whose home is another switch. Its handles are identities.
struct AtHome {
  static constexpr std::string_view procedure = "home";
  struct Reply {
    std::optional<Error> error;
    AnyReply reply;
    std::vector<LocationHint> hints;  // Of the reply's entries, or after Errc::moved of the request's files.
    std::vector<FileId> changed;
    std::optional<LeaseGrant> grant;  // For the request's files and the reply's entries.
  };

  BackendId backend{};
  bool wants_grant = false;
  Caller caller;
  AnyRequest request;

  peer::CallOptions options() const { return options_for(caller, request); }
  // Made a second time, it would fail for a name that its first run has changed.
  bool is_errand() const {
    return std::visit([]<class Request>(const Request&) { return ChangesName<Request>; }, request);
  }
  Peers::Subject subject() const {
    return std::visit([this](const auto& typed) { return subject_of(caller, typed); }, request);
  }
};

}  // namespace nas
