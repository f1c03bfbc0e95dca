; What the framer knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      framer - frame-builder))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (received framer steel-tubes) 0) (= (received framer alloy-tubes) 0)
    (= (finished framer steel-frame) 0) (= (finished framer alloy-frame) 0)
    ; Its dock takes just these goods.
    (= (on-dock steel-tubes framer-dock) 0)
    (= (on-dock alloy-tubes framer-dock) 0)
    (= (on-dock steel-frame framer-dock) 0)
    (= (on-dock alloy-frame framer-dock) 0)

    (works-at framer framer-dock)
    (sells framer steel-frame) (sells framer alloy-frame)
    (buys framer steel-tubes) (buys framer alloy-tubes)
    (welded-from framer steel-frame steel-tubes) (= (welding-cost steel-frame) 6)
    (welded-from framer alloy-frame alloy-tubes) (= (welding-cost alloy-frame) 8)
    (jig-set-for framer steel-frame))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
