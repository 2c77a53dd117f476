#pragma once

#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/fs/routed_file_system.hpp"
#include "nas_switch/home/backend.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/namespace/handle_codec.hpp"
#include "nas_switch/namespace/listings.hpp"
#include "nas_switch/namespace/renamer.hpp"
#include "nas_switch/namespace/router.hpp"
#include "nas_switch/namespace/stub_updater.hpp"

namespace nas {

// The one tree that clients see, under handles that stay valid through moves and restarts. It decodes each
// request's handles into identities, passes the request to the Router, Listings or Renamer, and encodes the
// handles in the reply. Loop thread only.
class Namespace final : public Layer<Namespace, RoutedFileSystem> {
 public:
  struct Dependencies {
    Catalog& catalog;
    LocationMap& locations;
    Backends& backends;
    Peers& peers;
    Locator& locator;
    HandleCodec& handle_codec;
    Router& router;
    Listings& listings;
    Renamer& renamer;
    StubUpdater& stubs;
    FileState& file_state;
  };

  explicit Namespace(const Dependencies& deps);

  std::optional<FileId> file_id_of(const Handle& handle) override;
  std::string_view backend_of(const Handle& handle) override;
  FileState& file_state() override { return deps_.file_state; }
  Async<Place> locate(std::string path) override;
  Async<std::vector<PlacedDirectory>> junctions() override;

  // The directory at a path of the namespace. Errors name the path.
  Async<Identity> directory_at(std::string path);
  Async<std::string> path_of(Identity directory);

  Result<Identity> identity_in(const Handle& handle) const { return deps_.handle_codec.decode(handle); }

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

  Dependencies deps_;
};

extern template class Layer<Namespace, RoutedFileSystem>;

}  // namespace nas
