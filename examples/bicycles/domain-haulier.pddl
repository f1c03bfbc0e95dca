; The haulier has a truck for two crates. It hides the vehicle, its routes and their costs.
(define (domain bicycles)
  (:requirements :typing :negative-preconditions :action-costs :factored-privacy)

  (:types carrier goods place bay - object
          bicycle - goods
          dock shop - place)

  (:predicates
    ; All that the firms share: what stands on which dock, and which orders are filled.
    ; A dock has room for one crate of each kind.
    (on-dock ?g - goods ?d - dock)
    (delivered ?b - bicycle ?s - shop)
    (:private
      (vehicle-at ?me - carrier ?p - place)
      (route ?me - carrier ?from ?to - place)
      (empty ?me - carrier ?bay - bay)
      (holds ?me - carrier ?bay - bay ?g - goods)))

  (:functions
    (total-cost) - number
    (route-cost ?from ?to - place) - number)

  ; Private: nobody learns where the vehicle is or which way it goes.
  (:action drive
    :parameters (?me - carrier ?from ?to - place)
    :precondition (and (vehicle-at ?me ?from) (route ?me ?from ?to))
    :effect (and (not (vehicle-at ?me ?from)) (vehicle-at ?me ?to)
                 (increase (total-cost) (route-cost ?from ?to))))

  ; Public: the others see goods leave a dock. Each bay takes one crate.
  (:action load
    :parameters (?me - carrier ?g - goods ?d - dock ?bay - bay)
    :precondition (and (vehicle-at ?me ?d) (on-dock ?g ?d) (empty ?me ?bay))
    :effect (and (not (on-dock ?g ?d)) (not (empty ?me ?bay)) (holds ?me ?bay ?g)
                 (increase (total-cost) 1)))

  ; Public: the others see goods appear on a dock.
  (:action unload
    :parameters (?me - carrier ?g - goods ?d - dock ?bay - bay)
    :precondition (and (vehicle-at ?me ?d) (holds ?me ?bay ?g) (not (on-dock ?g ?d)))
    :effect (and (not (holds ?me ?bay ?g)) (empty ?me ?bay) (on-dock ?g ?d)
                 (increase (total-cost) 1)))

  ; Public: the others see an order filled.
  (:action deliver
    :parameters (?me - carrier ?b - bicycle ?s - shop ?bay - bay)
    :precondition (and (vehicle-at ?me ?s) (holds ?me ?bay ?b) (not (delivered ?b ?s)))
    :effect (and (not (holds ?me ?bay ?b)) (empty ?me ?bay) (delivered ?b ?s)
                 (increase (total-cost) 1))))
