#pragma once

#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/estate.hpp"

namespace nas {

// A home's handles are identities.
inline Handle handle_of(const Identity& identity) { return identity.birth.packed(); }
inline Identity identity_of(const Handle& handle) { return {Location::unpack(handle.view())}; }

// A listing's verifier names the generation that it lists, and each generation has cookies of its own.
ListingVerifier verifier_of(Generation generation);
Generation generation_of(ListingVerifier verifier);
Cookie scramble(Cookie cookie, Generation generation);  // Its own inverse.

// Serves the files that are on one backend now, by their identities and through the gate. For a file
// that is elsewhere it answers Errc::moved, and for a listing of another generation Errc::bad_cookie.
// It shows a junction's stub under the junction's identity, and answers ".." of a junction whose stub it
// holds.
class BackendServer final : public Layer<BackendServer> {
 public:
  // A request from another site, which is told what has changed and so needs no recall first.
  struct Visit {
    std::string site;
    std::vector<FileId> changed;
  };

  // The files that a removal or a rename is known to affect.
  struct Affected {
    std::optional<Identity> renamed;
    std::optional<Identity> removed;
    std::optional<std::uint64_t> junction_changes;  // The catalog's count when they were looked up.
    Visit* visit;
  };

  BackendServer(Estate estate, Backend& backend);

  // Errc::moved also if what is removed may have become a junction.
  Answer<op::Rename> call(Caller caller, op::Rename request, Affected affected);
  Answer<op::RemoveDirectory> call(Caller caller, op::RemoveDirectory request, Affected affected);
  Async<AnyReply> call(Caller caller, AnyRequest request, Visit* visit);
  using Layer::call;

 private:
  friend Layer;
  struct Resident : CurrentLocation {
    FileId file{};
  };
  using Residents = boost::container::static_vector<Resident, 2>;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request, Affected affected = {});
  Answer<op::GetRoot> serve(Caller caller, op::GetRoot request, Affected affected = Affected());
  Answer<op::Create> serve(Caller caller, op::Create request, Affected affected = Affected());
  Answer<op::Create> create_or_resize(Caller caller, op::Create request, Affected affected);
  template <class Request>
  void finish(const Request& request, const Residents& residents, Result<typename Request::Reply>& reply);

  template <class Request>
  Result<Resident> admit(const Request& request, const Handle& identity);
  template <class Request>
  Result<> protect_reserved_directory(const Request& request) const;
  Async<std::optional<Identity>> occupant(Caller caller, Handle directory, std::string name);
  Result<> check_write_locks(const Caller& caller, const Residents& residents,
                             const std::optional<Identity>& removed);
  Result<> present(Entry& entry);
  Answer<op::List> list(Caller caller, op::List request, Generation generation);

  Estate estate_;
  Backend& backend_;
  std::uint64_t boot_ = random_number();
  RecentMap<Handle, ListingVerifier> backend_verifiers_;
};

extern template class Layer<BackendServer>;

}  // namespace nas
