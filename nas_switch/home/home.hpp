#pragma once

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
class Home final : public Layer<Home> {
 public:
  // The files that a removal or a rename is known to affect.
  struct Affected {
    std::optional<Identity> renamed;
    std::optional<Identity> removed;
  };

  Home(Estate estate, Backend& backend);

  // Errc::moved also if what is removed has become a junction.
  Answer<op::Rename> call(Caller caller, op::Rename request, Affected affected);
  Answer<op::RemoveDirectory> call(Caller caller, op::RemoveDirectory request, Affected affected);
  using Layer::call;

 private:
  friend Layer;
  struct Resident;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request, Affected affected = {});
  Answer<op::GetRoot> serve(Caller caller, op::GetRoot request);

  template <class Request>
  Result<Resident> admit(const Request& request, const Handle& identity);
  template <class Request>
  Result<> protect_own_folder(const Request& request) const;
  Result<> present(Entry& entry);
  Answer<op::List> list(Caller caller, op::List request, Generation generation);

  Estate estate_;
  Backend& backend_;
  std::uint64_t boot_ = random_number();
  RecentMap<Handle, ListingVerifier> backend_verifiers_;
};

extern template class Layer<Home>;

}  // namespace nas
