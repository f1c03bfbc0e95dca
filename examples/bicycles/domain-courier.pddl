; The courier has a van for four crates. It hides the vehicle, its routes and their costs.
(define (domain bicycles)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types carrier goods place - object
          bicycle - goods
          dock shop - place)

  (:predicates
    (handles ?d - dock ?g - goods)
    (:private
      (vehicle-at ?me - carrier ?p - place)
      (route ?me - carrier ?from ?to - place)))

  (:functions
    ; All that the firms share: how many crates stand on which dock, and what the shops have got.
    ; A dock has room for ten crates of each kind.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?b - bicycle ?s - shop) - number
    (:private
      (holds ?me - carrier ?g - goods) - number
      (room ?me - carrier) - number)
    (total-cost) - number
    (route-cost ?from ?to - place) - number)

  ; Private: nobody learns where the vehicle is or which way it goes.
  (:action drive
    :parameters (?me - carrier ?from ?to - place)
    :precondition (and (vehicle-at ?me ?from) (route ?me ?from ?to))
    :effect (and (not (vehicle-at ?me ?from)) (vehicle-at ?me ?to)
                 (increase (total-cost) (route-cost ?from ?to))))

  ; Public: the others see goods leave a dock.
  (:action load
    :parameters (?me - carrier ?g - goods ?d - dock)
    :precondition (and (vehicle-at ?me ?d) (handles ?d ?g)
                       (>= (on-dock ?g ?d) 1) (>= (room ?me) 1))
    :effect (and (decrease (on-dock ?g ?d) 1) (decrease (room ?me) 1) (increase (holds ?me ?g) 1)
                 (increase (total-cost) 1)))

  ; Public: the others see goods appear on a dock.
  (:action unload
    :parameters (?me - carrier ?g - goods ?d - dock)
    :precondition (and (vehicle-at ?me ?d) (handles ?d ?g)
                       (>= (holds ?me ?g) 1) (< (on-dock ?g ?d) 10))
    :effect (and (decrease (holds ?me ?g) 1) (increase (room ?me) 1) (increase (on-dock ?g ?d) 1)
                 (increase (total-cost) 1)))

  ; Public: the others see a shop get a bicycle.
  (:action deliver
    :parameters (?me - carrier ?b - bicycle ?s - shop)
    :precondition (and (vehicle-at ?me ?s) (>= (holds ?me ?b) 1))
    :effect (and (decrease (holds ?me ?b) 1) (increase (room ?me) 1) (increase (delivered ?b ?s) 1)
                 (increase (total-cost) 1))))
