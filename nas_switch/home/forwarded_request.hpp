#pragma once

#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/lease_terms.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// A client's request for a file whose home is another switch. Its handles are identities.
struct ForwardedRequest {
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
  // The caller waits for the outcome of such a change for as long as the home is at work on it.
  bool is_long() const { return changes_name(request); }
};

}  // namespace nas
