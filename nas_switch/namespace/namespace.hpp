#pragma once

#include "nas_switch/fs/routed_file_system.hpp"
#include "nas_switch/namespace/handle_codec.hpp"
#include "nas_switch/namespace/listings.hpp"
#include "nas_switch/namespace/peer_request_handler.hpp"
#include "nas_switch/namespace/renamer.hpp"
#include "nas_switch/namespace/routed_notes.hpp"

namespace nas {

// The one tree that clients see, under handles that they can keep for good.
class Namespace final : public Layer<Namespace, RoutedFileSystem> {
 public:
  Namespace(Estate estate, Executor executor, CrossBackendChanges& cross_backend, SiteCache* cache);

  std::optional<FileId> file_id_of(const Handle& handle) override;
  std::string_view backend_of(const Handle& handle) override;
  Notes& notes() override { return notes_; }
  Async<Place> locate(std::string path) override;
  Async<std::vector<PlacedDirectory>> junctions() override;

  // Errors name the path.
  Async<Identity> directory_at(std::string path);
  Async<std::string> path_of(Identity directory);

  Result<Identity> identity_in(const Handle& handle) const { return handle_codec_.decode(handle); }
  const Listings& listings() const { return listings_; }
  Task<> stop() { return router_.stop(); }

 private:
  friend Layer;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);

  // These take and give identities.
  template <class Request>
  Answer<Request> dispatch(Caller caller, Request request);
  Answer<op::GetRoot> dispatch(Caller caller, op::GetRoot request);
  Answer<op::List> dispatch(Caller caller, op::List request);
  Answer<op::Rename> dispatch(Caller caller, op::Rename request);
  Answer<op::RemoveDirectory> dispatch(Caller caller, op::RemoveDirectory request);
  Answer<op::SetAttributes> dispatch(Caller caller, op::SetAttributes request);
  Answer<op::SetAcl> dispatch(Caller caller, op::SetAcl request);
  Answer<op::GetSpace> dispatch(Caller caller, op::GetSpace request);

  Async<Place> place_of(Location directory);

  Estate estate_;
  HandleCodec handle_codec_;
  Router router_;
  Listings listings_;
  Renamer renamer_;
  RoutedNotes notes_;
  PeerRequestHandler peer_requests_;
};

extern template class Layer<Namespace, RoutedFileSystem>;

}  // namespace nas
