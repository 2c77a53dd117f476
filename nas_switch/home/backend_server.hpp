#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/client_changes.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/leases.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/preconditions.hpp"
#include "nas_switch/home/request_outcomes.hpp"
#include "nas_switch/state/local_file_state.hpp"

namespace nas {

// Between the namespace and a BackendServer, a handle is a packed identity.
inline Handle handle_of(const Identity& identity) { return identity.birth.packed(); }
inline Identity identity_of(const Handle& handle) { return {Location::unpack(handle.view())}; }

// A listing's verifier names the generation that it lists, and each generation has cookies of its own.
ListingVerifier verifier_of(Generation generation);
Generation generation_of(ListingVerifier verifier);
Cookie scramble(Cookie cookie, Generation generation);  // Its own inverse.

// Serves clients' requests for the files that are on one backend now. Requests name files by identity and go
// through the gate. It answers Errc::moved for a file that is elsewhere, and Errc::bad_cookie for a listing
// of another generation. It shows a junction's stub under the junction's identity, and answers ".." for a
// junction whose stub it holds. Loop thread only.
class BackendServer final : public Layer<BackendServer> {
 public:
  struct Dependencies {
    Catalog& catalog;
    LocationMap& locations;
    Gate& gate;
    LocalFileState& file_state;
    Peers& peers;
    Leases& leases;
    ClientChanges& client_changes;
    PreconditionChecker& preconditions;
    RequestOutcomes& outcomes;
  };

  // The other site that sent a request. The reply tells that site which files have changed, so its lease need
  // not be recalled first.
  struct RemoteOrigin {
    std::string site;
    std::vector<FileId> changed;
  };

  // The files that a removal or a rename is known to affect.
  struct Affected {
    std::optional<Identity> renamed;
    std::optional<Identity> removed;
    std::optional<std::uint64_t> junction_changes;  // The catalog's count when they were looked up.
    RemoteOrigin* remote;
  };

  BackendServer(const Dependencies& deps, Backend& backend);

  // These also fail with Errc::moved if what is to be removed may have become a junction.
  Answer<op::Rename> call(Caller caller, op::Rename request, Affected affected);
  Answer<op::RemoveDirectory> call(Caller caller, op::RemoveDirectory request, Affected affected);
  Async<AnyReply> call(Caller caller, AnyRequest request, RemoteOrigin* remote);
  using Layer::call;

 private:
  friend Layer;
  struct LocalFile : CurrentLocation {
    FileId file{};
  };
  using LocalFiles = boost::container::static_vector<LocalFile, 2>;

  struct Operands;
  struct Context;

  // Runs the steps below. Their order, and the reasons for it, are written at its definition.
  template <class Request>
  Answer<Request> serve(Caller caller, Request request, Affected affected = {});
  Answer<op::GetRoot> serve(Caller caller, op::GetRoot request, Affected affected = Affected());
  Answer<op::Create> serve(Caller caller, op::Create request, Affected affected = Affected());
  Answer<op::Create> create_or_resize(Caller caller, op::Create request, Affected affected);

  Result<> check_junctions(const Affected& affected) const;
  Result<> resolve(const Operands& operands, Context& context);
  Result<> protect_reserved_directory(const Operands& operands) const;
  bool needs_removed_file() const;
  Async<> find_removed_file(Caller caller, const op::Remove* request, Context* context);
  Result<> check_write_locks(const Caller& caller, const Context& context);
  void record_outcome(RequestId id, const Context& context, const Error* error);
  Async<> recall_leases(const Context* context);
  Async<> recall_all_leases(const Context* context);
  template <class Request>
  void translate_reply(const Request& request, const LocalFiles& locals,
                       Result<typename Request::Reply>& reply);
  Result<> translate_entry(Entry& entry);
  Answer<op::List> list(Caller caller, op::List request, Generation generation);

  Dependencies deps_;
  Backend& backend_;
  std::uint64_t incarnation_ = random_number();
  RecentMap<Handle, ListingVerifier> backend_verifiers_;
};

extern template class Layer<BackendServer>;

// The BackendServer of each backend at this site, made when it is first needed. Loop thread only.
class BackendServers {
 public:
  explicit BackendServers(const BackendServer::Dependencies& deps) : deps_(deps) {}

  BackendServer& of(Backend& backend) {
    return servers_.try_emplace(backend.id(), deps_, backend).first->second;
  }

 private:
  BackendServer::Dependencies deps_;
  std::map<BackendId, BackendServer> servers_;
};

}  // namespace nas
