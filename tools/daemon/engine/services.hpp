#pragma once

#include "migration/moves/cluster_mover.hpp"
#include "migration/recovery/junction_check.hpp"
#include "migration/renames/cross_backend_renamer.hpp"
#include "nas_switch/namespace/peer_request_handler.hpp"
#include "nas_switch/namespace/routed_file_state.hpp"
#include "tools/daemon/engine/core.hpp"

namespace nas {

// Lets the cache's Prefetcher, which takes identities, be called with the handles that clients hold.
class ClientHandlePrefetcher final : public Prefetcher {
 public:
  ClientHandlePrefetcher(Prefetcher& cache, const Namespace& files) : cache_(cache), files_(files) {}

  Async<Bytes> fetch(Caller caller, Handle file, Pace pace) override {
    CO_TRY(const auto identity, files_.identity_in(file));
    co_return co_await cache_.fetch(std::move(caller), handle_of(identity), std::move(pace));
  }
  PrefetchTotals totals() const override { return cache_.totals(); }
  Bytes capacity() const override { return cache_.capacity(); }

 private:
  Prefetcher& cache_;
  const Namespace& files_;
};

// Owns and wires the engine's parts that need the catalog loaded and the backends registered: the request
// path and the moves. Nothing outside the engine sees this struct.
struct EngineServices {
  // `cache` is null without a cluster.
  EngineServices(EngineCore& core, const Executor& executor, const EngineSettings& settings,
                 SiteCache* cache);

  // Renames across backends.
  IntentGuards guards;
  IntentLog intents;
  CrossBackendRenamer cross_backend;

  // The request path.
  HandleCodec handle_codec;
  Router router;
  Listings listings;
  LoopGuard loops;
  Renamer renamer;
  StubUpdater stubs;
  RoutedFileState routed_file_state;
  PeerRequestHandler peer_requests;
  Namespace files;
  std::optional<ClientHandlePrefetcher> prefetcher;

  // Moves and what follows them.
  JunctionRelocator relocator;
  Retirer retirer;
  Surveyor surveyor;
  Preflight preflight;
  Purger purger;
  CleanupScheduler cleanup;
  MoveQueue queue;
  ClusterMover mover;
  JunctionCheck junctions;
};

}  // namespace nas
